#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/entry.h"
#include "memtable/arena.h"
#include "memtable/trie_node.h"

namespace zone_level {

// Recent writes, in a trie over arena blocks, after "Trie Memtables in Cassandra". One thread
// writes; any number read at the same time, without locks.
class Memtable {
 public:
  // Where in the log a put lies whose value is to be separated.
  struct LoggedValue {
    Sequence sequence;
    uint64_t position;
  };

  // Joins the parts of a batch in the memtable's own memory.
  Bytes Keep(std::span<const Bytes> parts);
  // Numbers the operations of a batch that it keeps, and that has been checked, from `first`. A
  // range delete is only listed: RangeDeletes gives it effect.
  void Apply(Bytes kept, Sequence first);
  void NoteLogged(LoggedValue value) { logged_values_.push_back(value); }

  // These two ascend, and are for other threads only once the memtable is sealed.
  const std::vector<LoggedValue>& logged_values() const { return logged_values_; }
  const std::vector<Entry>& range_deletes() const { return range_deletes_; }

  // The newest version of `key` that `snapshot` sees. Its bytes live as long as the memtable.
  std::optional<Entry> Find(Bytes key, Sequence snapshot) const;

  // Gives for each key only the newest version that `snapshot` sees.
  std::unique_ptr<EntryIterator> NewIterator(Direction direction, Sequence snapshot) const;
  // Gives every version, forward.
  std::unique_ptr<EntryIterator> NewVersionIterator() const;

  bool empty() const { return root_.Get().empty(); }
  // For the writing thread only.
  size_t memory_used() const { return arena_.used() + range_deletes_.size() * kRangeDeleteSize; }

 private:
  static constexpr size_t kRangeDeleteSize = 320;

  void Insert(Bytes key, Version* version);
  void Prefetch(std::span<const Bytes> keys) const;

  Arena arena_;
  TrieSlot root_;
  std::vector<Entry> range_deletes_;
  std::vector<LoggedValue> logged_values_;
};

}  // namespace zone_level

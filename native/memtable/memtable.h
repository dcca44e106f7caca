#pragma once

#include <memory>
#include <optional>
#include <span>

#include "base/entry.h"
#include "memtable/arena.h"
#include "memtable/trie_node.h"

namespace zone_level {

// Recent writes, in a trie over arena blocks, after "Trie Memtables in Cassandra". One thread
// writes; any number read at the same time, without locks.
class Memtable {
 public:
  // Copies a checked batch, numbers its operations from `first`, and returns the copy. A range
  // delete is only copied and counted: RangeDeletes gives it effect.
  Bytes Apply(Bytes batch, Sequence first);

  // The newest version of `key` that `snapshot` sees. Its bytes live as long as the memtable.
  std::optional<Entry> Find(Bytes key, Sequence snapshot) const;

  // Gives for each key only the newest version that `snapshot` sees.
  std::unique_ptr<EntryIterator> NewIterator(Direction direction, Sequence snapshot) const;
  // Gives every version, forward.
  std::unique_ptr<EntryIterator> NewVersionIterator() const;

  bool empty() const { return root_.Get().empty(); }
  // For the writing thread only.
  size_t memory_used() const { return arena_.used() + range_deletes_ * kRangeDeleteSize; }

 private:
  static constexpr size_t kRangeDeleteSize = 320;

  void Insert(Bytes key, Version* version);
  void Prefetch(std::span<const Bytes> keys) const;

  Arena arena_;
  TrieSlot root_;
  size_t range_deletes_ = 0;
};

}  // namespace zone_level

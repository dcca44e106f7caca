#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "memtable/memtable.h"
#include "memtable/range_deletes.h"
#include "merge/merge_iterator.h"
#include "table/key_search.h"
#include "values/value_set.h"

namespace zone_level {

// Everything that a read looks through, each list newest first. Immutable, though the first
// memtable goes on taking writes.
struct View {
  uint64_t number = 0;  // Differs between the views of one store.
  std::vector<std::shared_ptr<const Memtable>> memtables;
  std::vector<std::shared_ptr<const Run>> runs;
  std::shared_ptr<const ValueSet> values = std::make_shared<ValueSet>();

  std::shared_ptr<const RangeDeletes> range_deletes;
  TableContext* context = nullptr;

  bool has_range_deletes() const { return range_deletes != nullptr && !range_deletes->empty(); }

  // Returns false if a large batch that `snapshot` sees is still going into a memtable, and the
  // caller may not wait for that. The reads below call it.
  bool AwaitMemtables(Sequence snapshot, bool may_block) const;

  // What has expired or lies under a range delete is found as a delete. A separated value is not
  // read. The result's bytes last while it and the view do.
  Lookup Find(Bytes key, Sequence snapshot, const ReadOptions& options) const {
    Lookup result = FindStored(key, snapshot, options);
    result.entry = result.entry.Current();
    return result;
  }

  // As Find, but an expiring put is found as it is stored, whatever the time.
  Lookup FindStored(Bytes key, Sequence snapshot, const ReadOptions& options) const {
    KeySearch search(runs, key);
    return FindStored(search, snapshot, options);
  }
  // The same, for a search of `runs` that has begun.
  Lookup FindStored(KeySearch& search, Sequence snapshot, const ReadOptions& options) const;

  // Whether a key in `range` was written after `snapshot`, which is still open. May throw
  // WouldBlock.
  bool ChangedSince(const KeyRange& range, Sequence snapshot, const ReadOptions& options) const;

  // Gives at least the versions that `snapshot` sees, as they are stored. Its first sources are the
  // runs. The view and `options` must outlive its moves. May throw WouldBlock.
  std::unique_ptr<MergeIterator> NewIterator(Direction direction, Sequence snapshot,
                                             const ReadOptions& options) const;
};

}  // namespace zone_level

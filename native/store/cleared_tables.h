#pragma once

#include <span>
#include <vector>

#include "store/view.h"

namespace zone_level {

struct ClearedTables {
  // Range deletes hide all of these, from every reader.
  std::vector<TableId> wholly;
  // These may hold something that a range delete hides. They include those above.
  std::vector<TableId> partly;
  // For each of the groups, whether one of its range deletes may still hide something.
  std::vector<bool> needed;
};

// Holds the range deletes up to `flushed` against the tables. `snapshots` and `groups` ascend.
ClearedTables FindClearedTables(const View& view, Sequence flushed,
                                std::span<const Sequence> snapshots,
                                std::span<const SequenceRange> groups);

}  // namespace zone_level

#pragma once

#include <cstdint>
#include <span>

#include "store/view.h"

namespace zone_level {

// About how many stored bytes the keys from `lower` up to `upper` take.
uint64_t EstimateSize(const View& view, Bytes lower, Bytes upper);

// About what share of the tables' bytes no reader at `oldest_snapshot` or later can see. It samples
// by bytes, not by keys, so a few huge dead values weigh as much as they should.
// Nothing counts in the `doomed` tables, which are soon to be dropped whole. Their ids ascend.
double EstimateGarbage(const View& view, Sequence oldest_snapshot,
                       std::span<const TableId> doomed = {});

}  // namespace zone_level

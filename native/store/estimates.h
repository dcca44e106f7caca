#pragma once

#include <chrono>
#include <cstdint>
#include <span>

#include "store/view.h"

namespace zone_level {

// About how many stored bytes the keys from `lower` up to `upper` take.
uint64_t EstimateSize(const View& view, Bytes lower, Bytes upper);

// Of the bytes of the tables and their separated values, the share that has been sampled, and the
// share that was found to be garbage.
struct GarbageSurvey {
  double sampled = 0;
  double garbage = 0;
};

// Goes on with `survey` of what no reader at `oldest_snapshot` or later can see. It stops after
// `patience`, since no zone can be reset while it holds the view. The next call may have another.
//
// It samples by bytes, not by keys, so a few huge dead values weigh as much as they should.
// Nothing counts in the `doomed` tables, which are soon to be dropped whole. Their ids ascend.
GarbageSurvey SurveyGarbage(const View& view, GarbageSurvey survey, Sequence oldest_snapshot,
                            std::span<const TableId> doomed, std::chrono::milliseconds patience);

}  // namespace zone_level

#pragma once

#include <algorithm>
#include <cstdint>
#include <mutex>
#include <string>
#include <utility>

#include "base/bytes.h"

namespace zone_level {

// Counts the dead entries that scans step over, so that a compaction can remove them. Thread-safe.
class SkippedEntries {
 public:
  struct Tally {
    uint64_t count = 0;
    std::string smallest;
    std::string largest;
  };

  // They lay between these two keys, which may come in either order.
  void Add(uint64_t count, Bytes one_end, Bytes other_end) {
    const auto [smallest, largest] = std::minmax(one_end, other_end);
    const std::lock_guard lock(mutex_);
    if (tally_.count == 0 || smallest < tally_.smallest) tally_.smallest = smallest;
    if (largest > tally_.largest) tally_.largest = largest;
    tally_.count += count;
  }

  Tally Take() {
    const std::lock_guard lock(mutex_);
    return std::exchange(tally_, {});
  }

 private:
  std::mutex mutex_;
  Tally tally_;
};

}  // namespace zone_level

#pragma once

#include <sched.h>

#include <atomic>
#include <cstddef>

// However nice a thread is, Linux may let it run until the next tick, which is often 4 ms away.
// So background work yields now and then. That costs it the rest of its turn, to any process, so it
// does that only on the processor that JavaScript last ran on.
namespace zone_level {

inline constexpr size_t kBytesPerYield = size_t{256} << 10;

inline std::atomic<int>& ForegroundProcessor() {
  static std::atomic<int> processor{-1};
  return processor;
}

inline void NoteForeground() {
  const int processor = sched_getcpu();
  if (ForegroundProcessor().load(std::memory_order_relaxed) != processor) {
    ForegroundProcessor().store(processor, std::memory_order_relaxed);
  }
}

inline void GiveWay() {
  if (ForegroundProcessor().load(std::memory_order_relaxed) == sched_getcpu()) sched_yield();
}

}  // namespace zone_level

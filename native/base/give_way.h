#pragma once

#include <atomic>
#include <cstddef>
#include <thread>

#include "platform/thread.h"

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
  const int processor = os::CurrentProcessor();
  if (ForegroundProcessor().load(std::memory_order_relaxed) != processor) {
    ForegroundProcessor().store(processor, std::memory_order_relaxed);
  }
}

inline void GiveWay() {
  const int foreground = ForegroundProcessor().load(std::memory_order_relaxed);
  if (foreground >= 0 && foreground == os::CurrentProcessor()) std::this_thread::yield();
}

}  // namespace zone_level

#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <vector>

namespace zone_level {

// Remembers, roughly, the keys that were read more than once of late. Any thread may call it: a
// race only loses a hint.
class HotKeys {
 public:
  // It is kept small enough to stay in the processor's cache.
  explicit HotKeys(size_t count) : slots_(std::bit_ceil(std::clamp<size_t>(count, 1, 1 << 16))) {}

  // A hot key outlasts one stranger that wants its slot.
  void NoteRead(uint64_t hash) {
    std::atomic<uint16_t>& slot = SlotOf(hash);
    const uint16_t held = slot.load(std::memory_order_relaxed);
    const uint16_t mark = MarkOf(hash);
    const uint16_t otherwise = (held & kHot) != 0 ? held & ~kHot : mark;
    slot.store((held & ~kHot) == mark ? mark | kHot : otherwise, std::memory_order_relaxed);
  }

  // The key must be read again to count again, so that one which has gone cold is let go.
  bool TakeIfHot(uint64_t hash) {
    std::atomic<uint16_t>& slot = SlotOf(hash);
    if (slot.load(std::memory_order_relaxed) != (MarkOf(hash) | kHot)) return false;
    slot.store(MarkOf(hash), std::memory_order_relaxed);
    return true;
  }

 private:
  static constexpr uint16_t kHot = 1;

  static uint16_t MarkOf(uint64_t hash) { return (hash >> 48) & ~kHot; }
  std::atomic<uint16_t>& SlotOf(uint64_t hash) { return slots_[hash & (slots_.size() - 1)]; }

  std::vector<std::atomic<uint16_t>> slots_;
};

}  // namespace zone_level

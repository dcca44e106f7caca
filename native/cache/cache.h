#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "cache/memory_budget.h"

namespace zone_level {

struct CacheStats {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t used = 0;
};

// A thread-safe cache of at most `capacity` bytes, evicting by CLOCK: a hit only sets a flag, and
// what is never read again goes first. `Value` is a shared handle that is false when empty, so an
// evicted value lives on for those who hold it.
template <typename Value>
class Cache {
 public:
  // What a cache does when its budget is overdrawn.
  enum class Shortage : uint8_t { kIgnore, kEvict };

  explicit Cache(size_t capacity, std::shared_ptr<MemoryBudget> budget = nullptr,
                 Shortage shortage = Shortage::kIgnore)
      : capacity_(capacity),
        limit_(shortage == Shortage::kEvict ? budget.get() : nullptr),
        charge_(std::move(budget)),
        slots_(kMinSlots) {}

  size_t capacity() const { return capacity_; }

  // Whether a value of this size would evict none.
  bool HasRoomFor(size_t size) {
    const std::lock_guard lock(mutex_);
    return Fits(size + kOverhead);
  }

  // Evicts until the budget is kept, in steps between which readers get the lock.
  void Trim() {
    while (true) {
      const std::lock_guard lock(mutex_);
      if (EvictFor(0) || count_ == 0) return;
    }
  }

  // Starts to bring the key's slot into the processor's cache.
  void Expect(uint64_t key) {
    const std::lock_guard lock(mutex_);
    __builtin_prefetch(&slots_[Home(key)]);
  }

  Value Find(uint64_t key) {
    const std::lock_guard lock(mutex_);
    Slot& slot = slots_[Probe(key)];
    if constexpr (requires { slot.value.Prefetch(); }) slot.value.Prefetch();
    slot.referenced = static_cast<bool>(slot.value);
    ++(slot.value ? stats_.hits : stats_.misses);
    return slot.value;
  }

  // Keeps what is there if the key is taken. A `hot` value counts as read once already.
  void Insert(uint64_t key, Value value, size_t size, bool hot = false) {
    const size_t charge = size + kOverhead;
    if (charge > capacity_) return;
    const std::lock_guard lock(mutex_);
    if (slots_[Probe(key)].value) return;
    if (!EvictFor(charge)) return;
    if (2 * (count_ + 1) > slots_.size()) Grow();
    slots_[Probe(key)] = {key, std::move(value), charge, hot};
    stats_.used += charge;
    charge_.Add(static_cast<int64_t>(charge));
    ++count_;
  }

  void Erase(uint64_t key) {
    const std::lock_guard lock(mutex_);
    const size_t index = Probe(key);
    if (slots_[index].value) Remove(index);
  }

  CacheStats stats() {
    const std::lock_guard lock(mutex_);
    return stats_;
  }

 private:
  struct Slot {
    uint64_t key = 0;
    Value value{};
    uint64_t charge : 63 = 0;
    bool referenced : 1 = false;
  };

  static constexpr size_t kMinSlots = 16;
  // A value's share of the slots, and what the allocator adds.
  static constexpr size_t kOverhead = 3 * sizeof(Slot) + 32;
  static constexpr uint64_t kScatter = 0x9e3779b97f4a7c15;

  static constexpr size_t kEvictionsPerStep = 64;

  bool Fits(size_t charge) const {
    return stats_.used + charge <= capacity_ &&
           (limit_ == nullptr || limit_->spare() >= static_cast<int64_t>(charge));
  }

  // Returns whether `charge` fits. It frees that much, and pays off only part of an overdraft.
  bool EvictFor(size_t charge) {
    const uint64_t before = stats_.used;
    for (size_t evicted = 0; !Fits(charge); ++evicted) {
      if (count_ == 0 || (evicted >= kEvictionsPerStep && before - stats_.used >= charge))
        return false;
      EvictOne();
    }
    return true;
  }

  size_t Wrap(size_t index) const { return index & (slots_.size() - 1); }
  size_t Home(uint64_t key) const { return Wrap(((key ^ (key >> 28)) * kScatter) >> 32); }

  // The key's slot, or the free one where it would go.
  size_t Probe(uint64_t key) const {
    size_t index = Home(key);
    while (slots_[index].value && slots_[index].key != key) index = Wrap(index + 1);
    return index;
  }

  // The hand takes odd strides: in single steps it would empty one side of the table and crowd the
  // other.
  void EvictOne() {
    while (true) {
      hand_ = Wrap(hand_ + kScatter);
      Slot& slot = slots_[hand_];
      if (slot.value && !slot.referenced) return Remove(hand_);
      slot.referenced = false;
    }
  }

  // Moves later slots back into the hole, so that no probe stops short of its key.
  void Remove(size_t hole) {
    stats_.used -= slots_[hole].charge;
    charge_.Add(-static_cast<int64_t>(slots_[hole].charge));
    --count_;
    for (size_t next = Wrap(hole + 1); slots_[next].value; next = Wrap(next + 1)) {
      if (Wrap(next - Home(slots_[next].key)) >= Wrap(next - hole)) {
        slots_[hole] = std::move(slots_[next]);
        hole = next;
      }
    }
    slots_[hole] = {};
  }

  void Grow() {
    std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    for (Slot& slot : old) {
      if (slot.value) slots_[Probe(slot.key)] = std::move(slot);
    }
  }

  const size_t capacity_;
  const MemoryBudget* const limit_;
  std::mutex mutex_;  // Guards all below.
  MemoryCharge charge_;
  std::vector<Slot> slots_;
  size_t count_ = 0;
  size_t hand_ = 0;
  CacheStats stats_;
};

}  // namespace zone_level

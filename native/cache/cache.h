#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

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
  explicit Cache(size_t capacity) : capacity_(capacity), slots_(kMinSlots) {}

  size_t capacity() const { return capacity_; }

  // Whether a value of this size would evict none.
  bool HasRoomFor(size_t size) {
    const std::lock_guard lock(mutex_);
    return stats_.used + size + kOverhead <= capacity_;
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
    while (stats_.used + charge > capacity_) EvictOne();
    if (2 * (count_ + 1) > slots_.size()) Grow();
    slots_[Probe(key)] = {key, std::move(value), charge, hot};
    stats_.used += charge;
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
  std::mutex mutex_;  // Guards all below.
  std::vector<Slot> slots_;
  size_t count_ = 0;
  size_t hand_ = 0;
  CacheStats stats_;
};

}  // namespace zone_level

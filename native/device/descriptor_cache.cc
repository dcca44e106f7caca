#include "device/descriptor_cache.h"

#include <utility>

namespace zone_level {

SharedFile DescriptorCache::Find(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  if (zone >= slot_of_zone_.size() || slot_of_zone_[zone] == kNoSlot) return nullptr;
  Slot& slot = slots_[slot_of_zone_[zone]];
  slot.used = true;
  return slot.file;
}

uint64_t DescriptorCache::epoch() {
  const std::lock_guard lock(mutex_);
  return epoch_;
}

void DescriptorCache::Insert(ZoneId zone, const SharedFile& file, uint64_t epoch) {
  SharedFile evicted;  // Declared before the lock, so that it closes after.
  const std::lock_guard lock(mutex_);
  if (epoch != epoch_ || limit_ == 0) return;
  if (zone >= slot_of_zone_.size()) slot_of_zone_.resize(size_t{zone} + 1, kNoSlot);
  if (slot_of_zone_[zone] != kNoSlot) return;

  const uint32_t index = PickSlot();
  Slot& slot = slots_[index];
  if (slot.file) slot_of_zone_[slot.zone] = kNoSlot;
  evicted = std::exchange(slot, {file, zone, true}).file;
  slot_of_zone_[zone] = index;
}

void DescriptorCache::Forget(ZoneId zone) {
  SharedFile evicted;
  const std::lock_guard lock(mutex_);
  ++epoch_;
  if (zone >= slot_of_zone_.size() || slot_of_zone_[zone] == kNoSlot) return;
  const uint32_t index = std::exchange(slot_of_zone_[zone], kNoSlot);
  evicted = std::move(slots_[index].file);
  free_slots_.push_back(index);
}

uint32_t DescriptorCache::PickSlot() {
  if (!free_slots_.empty()) {
    const uint32_t index = free_slots_.back();
    free_slots_.pop_back();
    return index;
  }
  if (slots_.size() < limit_) {
    slots_.emplace_back();
    return slots_.size() - 1;
  }
  while (true) {
    hand_ = (hand_ + 1) % slots_.size();
    if (!std::exchange(slots_[hand_].used, false)) return hand_;
  }
}

}  // namespace zone_level

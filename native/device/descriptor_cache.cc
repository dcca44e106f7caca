#include "device/descriptor_cache.h"

#include <algorithm>
#include <cerrno>
#include <utility>

namespace zone_level {
namespace {

// The rest is for the program's own files and sockets. LevelDB takes the same share.
constexpr size_t kShareOfLimit = 5;

struct AllCaches {
  std::atomic<size_t> files = 0;
  std::mutex mutex;  // Guards `caches`, and is taken before the mutex of any one.
  std::vector<DescriptorCache*> caches;
};

// Never destroyed: other threads may still have stores open while the process exits.
AllCaches& All() {
  static auto* const all = new AllCaches;
  return *all;
}

// Asked each time, since the limit can change.
size_t ProcessBudget() { return std::max<size_t>(os::OpenFileLimit() / kShareOfLimit, 1); }

}  // namespace

DescriptorCache::DescriptorCache(size_t limit) : limit_(limit) {
  const std::lock_guard lock(All().mutex);
  All().caches.push_back(this);
}

DescriptorCache::~DescriptorCache() {
  const std::lock_guard lock(All().mutex);
  std::erase(All().caches, this);
  All().files -= size_;
}

bool DescriptorCache::Shed() {
  const size_t files = All().files;
  TrimAll(files / 2);
  return files > 0;
}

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
  {
    SharedFile evicted;  // Declared before the lock, so that it closes after.
    const std::lock_guard lock(mutex_);
    if (epoch != epoch_ || limit_ == 0) return;
    if (zone >= slot_of_zone_.size()) slot_of_zone_.resize(size_t{zone} + 1, kNoSlot);
    if (slot_of_zone_[zone] != kNoSlot) return;

    if (size_ == limit_) evicted = Evict();
    if (free_slots_.empty()) {
      slots_.emplace_back();
      free_slots_.push_back(slots_.size() - 1);
    }
    slot_of_zone_[zone] = free_slots_.back();
    free_slots_.pop_back();
    slots_[slot_of_zone_[zone]] = {file, zone, true};
    ++size_;
    ++All().files;
  }
  TrimAll(ProcessBudget());
}

void DescriptorCache::Forget(ZoneId zone) {
  SharedFile evicted;
  const std::lock_guard lock(mutex_);
  ++epoch_;
  if (zone >= slot_of_zone_.size() || slot_of_zone_[zone] == kNoSlot) return;
  evicted = Vacate(slot_of_zone_[zone]);
}

void DescriptorCache::TrimAll(size_t files) {
  while (All().files > files) {
    SharedFile evicted;
    const std::lock_guard all_lock(All().mutex);
    const auto largest = std::ranges::max_element(
        All().caches, {}, [](const DescriptorCache* cache) { return cache->size_.load(); });
    if (largest == All().caches.end()) return;
    const std::lock_guard lock((*largest)->mutex_);
    evicted = (*largest)->Evict();
  }
}

SharedFile DescriptorCache::Evict() {
  if (size_ == 0) return nullptr;
  while (true) {
    hand_ = (hand_ + 1) % slots_.size();
    Slot& slot = slots_[hand_];
    if (slot.file && !std::exchange(slot.used, false)) return Vacate(hand_);
  }
}

SharedFile DescriptorCache::Vacate(uint32_t index) {
  free_slots_.push_back(index);
  slot_of_zone_[slots_[index].zone] = kNoSlot;
  --size_;
  --All().files;
  return std::move(slots_[index].file);
}

FileDescriptor OpenFile(const os::FileName& file, unsigned flags) {
  return WithSpareDescriptor([&] { return os::Open(file, flags); },
                             [](const FileDescriptor& opened) { return !opened.valid(); });
}

}  // namespace zone_level

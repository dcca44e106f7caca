#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "base/buffer.h"
#include "base/task_queue.h"
#include "cache/flash_index.h"
#include "device/zoned_device.h"

namespace zone_level {

// Copies of stored blocks on a fast device. It fills its zones in a circle, and evicts by resetting
// the oldest. Each copy's checksum covers its key, so whatever is stale, foreign or damaged is a
// miss, and so is every failure of the device. Thread-safe.
//
// A zone holds segments: a header, a directory that a restart reads, and the copies. An address
// counts the bytes of all the zones that were ever filled.
class FlashCache {
 public:
  struct Key {
    uint64_t fingerprint;
    uint64_t table;
    uint64_t offset;
  };
  enum class Outcome : uint8_t { kHit, kMiss, kWouldBlock };
  struct Stats {
    uint64_t hits;
    uint64_t misses;
    uint64_t used;
  };

  // Takes up what `owner` left on the device, and erases the rest. It serves the store's devices
  // from `first_served` on. Stop `writes` before destroying it.
  FlashCache(ZonedDevice& device, TaskQueue& writes, uint64_t owner, uint32_t first_served);

  bool Serves(uint32_t device) const { return device >= first_served_; }
  Outcome Find(const Key& key, size_t length, bool may_block, Buffer& out);
  // If `admissible`, keeps a sound block that has missed before.
  void NoteMiss(const Key& key, Bytes block, bool admissible);
  // Writes what has been admitted.
  void Flush();
  // Erases every copy. Unlike the others, it throws if the device fails.
  void Clear();
  Stats stats();

 private:
  struct Segment {
    Buffer directory;
    Buffer copies;
  };

  void Load(const std::vector<ZoneReport>& reports);
  // Indexes the zone's segments, and returns how far they reach.
  uint64_t LoadZone(ZoneId zone, uint64_t address, uint64_t written);
  void IndexSegment(uint64_t address, Bytes directory);
  void Write(const Segment& segment);
  ZoneId ZoneAt(uint64_t address) const { return zones_[address / capacity_ % zones_.size()]; }
  uint64_t HashOf(const Key& key) const;

  ZonedDevice& device_;
  TaskQueue& writes_;
  const uint64_t owner_;
  const uint32_t first_served_;
  const uint64_t capacity_;  // Of a zone.
  const size_t segment_size_;
  std::vector<ZoneId> zones_;
  std::atomic<bool> failed_{false};
  std::mutex write_mutex_;  // Held through each write, and taken first.

  std::mutex mutex_;  // Guards all below.
  FlashIndex index_;
  std::vector<uint16_t> missed_;  // Marks of keys that have missed, by their hash.
  std::vector<Segment> admitted_;
  uint64_t oldest_ = 0;
  uint64_t next_ = 0;
  uint64_t hits_ = 0;
  uint64_t misses_ = 0;
  bool timer_set_ = false;
};

}  // namespace zone_level

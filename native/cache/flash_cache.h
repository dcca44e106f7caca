#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "base/buffer.h"
#include "base/task_queue.h"
#include "cache/flash_index.h"
#include "cache/flash_zone.h"
#include "cache/frequency_sketch.h"
#include "device/zoned_device.h"

namespace zone_level {

// Copies of stored blocks on a fast device, after "CAPI-Flash Accelerated Persistent Read Cache for
// Apache Cassandra". Each copy's checksum covers its key, so whatever is stale, foreign or damaged
// is a miss, and so is every failure of the device. Thread-safe.
//
// It evicts by resetting the zone whose copies are read least, the victim. As in TinyLFU, a block
// is admitted only if it is read more often than those. So popular copies are written only once.
//
// A zone holds segments: a header, a directory that a restart reads, and the copies. An address
// counts through the zones laid end to end, and each reset moves a zone on by one lap of them all.
class FlashCache {
 public:
  struct Key {
    uint64_t fingerprint;
    uint64_t file;
    uint64_t offset;
  };
  struct Options {
    uint64_t owner = 0;
    // It serves the store's devices from this one on.
    uint32_t first_served = 0;
    // For benchmarks: admits each block that has missed before, and evicts the oldest zone.
    bool is_fifo = false;
    // It uses as many zones as fit in this, but at least two, and keeps the others empty.
    uint64_t max_size = UINT64_MAX;
  };
  enum class Outcome : uint8_t { kHit, kMiss, kWouldBlock };
  struct Stats {
    uint64_t hits;
    uint64_t misses;
    uint64_t used;
    uint64_t written;
  };

  // Takes up what the owner left on the device of `live_files`, and erases what others left. Stop
  // `writes` before destroying it.
  FlashCache(ZonedDevice& device, TaskQueue& writes, Options options,
             std::span<const uint64_t> live_files);

  bool Serves(uint32_t device) const { return device >= options_.first_served; }
  Outcome Find(const Key& key, size_t length, bool may_block, Buffer& out);
  // If `admissible`, counts the read of a sound block, and keeps the block if that is worth it.
  void NoteMiss(const Key& key, Bytes block, bool admissible);
  // The copies from these files no longer count, so their room is the first to be used again.
  void Forget(std::span<const uint64_t> dead_files);
  // Writes what has been admitted.
  void Flush();
  // Erases every copy. Unlike the others, it throws if the device fails.
  void Clear();
  Stats stats();

 private:
  // A copy that awaits its write, and is served from memory meanwhile.
  struct Queued {
    FlashCopy copy;
    Buffer block;
  };
  using Segment = std::vector<std::shared_ptr<const Queued>>;

  // Indexes the zone's segments. `live_files` ascend.
  void LoadZone(FlashZone& zone, uint64_t written, std::span<const uint32_t> live_files);
  // Takes as many as one segment and the open zone have room for, and at least one.
  Segment TakeSegment(Segment& left);
  void Write(const Segment& segment);
  void OpenVictim();
  uint64_t HashOf(const Key& key) const;

  // These need mutex_.
  size_t PositionOf(uint64_t address) const { return address / capacity_ % zones_.size(); }
  bool IsStale(uint64_t address) const;
  void Index(FlashZone& zone, const FlashCopy& copy, uint64_t address, bool is_live);
  void Empty(FlashZone& zone);
  // Returns the block's frequency.
  unsigned CountRead(uint64_t hash, size_t size);
  void ChooseVictim();
  void Dequeue(uint64_t hash);

  ZonedDevice& device_;
  TaskQueue& writes_;
  const Options options_;
  const uint64_t capacity_;  // Of a zone.
  const size_t segment_size_;
  std::atomic<bool> failed_{false};
  std::mutex write_mutex_;  // Held through each write, and taken first.

  // Guards all below. Where a zone starts and ends, and which is open, change only under both.
  std::mutex mutex_;
  std::vector<FlashZone> zones_;
  FlashZone* open_ = nullptr;
  FlashZone* victim_ = nullptr;
  FlashIndex index_;
  FrequencySketch sketch_;
  std::unordered_map<uint64_t, std::shared_ptr<const Queued>> queued_;  // By hash.
  size_t queued_bytes_ = 0;
  uint64_t reads_ = 0;
  Stats stats_{};
  bool timer_set_ = false;
  bool flush_posted_ = false;
};

}  // namespace zone_level

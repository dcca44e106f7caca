#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "device/zoned_device.h"
#include "platform/file.h"
#include "platform/resident_pages.h"

namespace zone_level {

// An open zone file.
class ZoneFile {
 public:
  ZoneFile(FileDescriptor file, uint64_t max_size)
      : file_(std::move(file)), pages_(file_.get(), max_size) {}

  int get() const { return file_.get(); }
  ResidentPages& pages() const { return pages_; }

 private:
  const FileDescriptor file_;
  mutable ResidentPages pages_;
};

// Keeps a file open for as long as it is held, even once the cache has let go.
using SharedFile = std::shared_ptr<const ZoneFile>;

// The open files of at most `limit` zones, replaced by the clock algorithm. Thread-safe. No file is
// opened or closed under its lock, so Find never waits for the disk.
//
// All caches of the process together keep to a fifth of RLIMIT_NOFILE: the largest gives way.
class DescriptorCache {
 public:
  explicit DescriptorCache(size_t limit);
  DescriptorCache(const DescriptorCache&) = delete;
  DescriptorCache& operator=(const DescriptorCache&) = delete;
  ~DescriptorCache();

  // Lets go of half the files that the process has cached. Returns false if it has none.
  static bool Shed();

  // Null if the zone's file is not cached. Does not allocate.
  SharedFile Find(ZoneId zone);

  // Take epoch() before opening `file`. If a zone was forgotten since, `file` may be one that no
  // longer exists, and is not kept.
  uint64_t epoch();
  void Insert(ZoneId zone, const SharedFile& file, uint64_t epoch);

  // Call this after unlinking the zone's file.
  void Forget(ZoneId zone);

 private:
  struct Slot {
    SharedFile file;
    ZoneId zone = 0;
    bool used = false;  // Since the hand last passed.
  };
  static constexpr uint32_t kNoSlot = UINT32_MAX;

  // Lets go of files until all caches together have at most this many.
  static void TrimAll(size_t files);

  // These need mutex_. The caller drops what they return once it has unlocked.
  SharedFile Evict();
  SharedFile Vacate(uint32_t index);

  const size_t limit_;
  std::atomic<size_t> size_ = 0;  // Changes under mutex_.
  std::mutex mutex_;              // Guards the rest.
  std::vector<Slot> slots_;
  std::vector<uint32_t> free_slots_;
  std::vector<uint32_t> slot_of_zone_;  // Up to the highest zone seen.
  uint32_t hand_ = 0;
  uint64_t epoch_ = 0;
};

// Calls `open` again, with fewer files cached, for as long as it fails for lack of descriptors.
// `failed` tells a failure from its result, and errno says why.
template <typename Open, typename Failed>
auto WithSpareDescriptor(Open open, Failed failed) {
  while (true) {
    auto result = open();
    const int error = errno;
    if (failed(result) && (error == EMFILE || error == ENFILE) && DescriptorCache::Shed()) continue;
    errno = error;
    return result;
  }
}

// As os::Open, but closes cached files if there are no descriptors left.
FileDescriptor OpenFile(const os::FileName& file, unsigned flags);

}  // namespace zone_level

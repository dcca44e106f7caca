#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "device/descriptor_cache.h"
#include "device/directory.h"
#include "device/open_device.h"

namespace zone_level {

// The emulator's files, one for each written zone: `zone-000123`.
// Thread-safe, except that Create and Remove of one zone must not overlap.
class ZoneFiles {
 public:
  ZoneFiles(std::shared_ptr<const Directory> directory, Access access, uint64_t zone_capacity,
            EmulatorOptions options);

  static std::string NameOf(ZoneId zone);

  // Visits the files of zones below `zone_count`, in no order. Other files are not ours.
  void List(uint32_t zone_count, const std::function<void(ZoneId, uint64_t length)>& visit) const;

  // Null unless the file is open already. Makes no system call.
  SharedFile Cached(ZoneId zone) { return cache_.Find(zone); }
  // Null if the zone has no file.
  SharedFile Open(ZoneId zone);
  // Opens the file, making it if need be.
  SharedFile Create(ZoneId zone);
  void Remove(ZoneId zone);
  // Has the next use open the zone's file anew.
  void Forget(ZoneId zone) { cache_.Forget(zone); }

  // Makes every finished Create and Remove durable. Free if they already are.
  void SyncDirectory();

 private:
  SharedFile OpenAndCache(ZoneId zone, unsigned extra_flags);

  const std::shared_ptr<const Directory> directory_;
  const unsigned open_flags_;
  const uint64_t zone_capacity_;
  DescriptorCache cache_;
  // Starts ahead: the last writer may have died with its changes unsynced.
  std::atomic<uint64_t> changes_ = 1;
  std::atomic<uint64_t> synced_changes_ = 0;
};

}  // namespace zone_level

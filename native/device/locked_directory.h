#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "device/device_lock.h"
#include "device/directory.h"

namespace zone_level {

// lib/device has these names too.
inline constexpr const char* kGeometryFile = "geometry";
inline constexpr const char* kLockFile = "lock";

// An emulator's directory, with two locks. The one on the directory itself is all that older
// versions take, but on NFS and FUSE it never leaves the client. The one on the file `lock` does.
//
// Where that file is missing and cannot be made (for a reader, or on a full disk), the geometry
// file is locked instead. So every opener passes through the geometry file's lock on its way.
class LockedDirectory {
 public:
  LockedDirectory(const std::string& path, Access access);

  const std::shared_ptr<const Directory>& directory() const { return directory_; }

  // Makes the lock file hold this much of the disk. After a failure it holds what it did before.
  void Reserve(uint64_t bytes);

 private:
  // Takes no lock if the file is missing, or if there is no room to create it.
  void Lock(std::optional<DeviceLock>& lock, const std::string& name, unsigned flags);

  const Access access_;
  const std::shared_ptr<const Directory> directory_;
  std::optional<DeviceLock> directory_lock_;
  std::mutex mutex_;  // Guards the rest.
  std::optional<DeviceLock> geometry_lock_;
  std::optional<DeviceLock> file_lock_;
};

}  // namespace zone_level

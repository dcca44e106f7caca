#pragma once

#include <chrono>
#include <string>

#include "base/file_descriptor.h"
#include "device/open_device.h"

namespace zone_level {

// An open directory or block device, with the flock that `access` calls for. The lock belongs to
// the descriptor, so it also keeps out this process, and it dies with its holder.
class DeviceLock {
 public:
  // Throws ErrorCode::kLocked if the lock is still taken after `patience`.
  DeviceLock(FileDescriptor file, const std::string& path, Access access,
             std::chrono::milliseconds patience = {});
  DeviceLock(const DeviceLock&) = delete;
  DeviceLock& operator=(const DeviceLock&) = delete;
  ~DeviceLock();

  int descriptor() const { return file_.get(); }

 private:
  FileDescriptor file_;
};

}  // namespace zone_level

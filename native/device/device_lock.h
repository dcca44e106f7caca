#pragma once

#include <chrono>
#include <string>

#include "device/open_device.h"
#include "platform/file_descriptor.h"

namespace zone_level {

// An open file, directory or block device, with the lock that `access` calls for. The lock belongs
// to the open file, so it also keeps out this process, and it dies with its holder.
class DeviceLock {
 public:
  // Throws ErrorCode::kLocked, naming `path`, if the lock is still taken after `patience`.
  DeviceLock(FileDescriptor file, const std::string& path, Access access,
             std::chrono::milliseconds patience = {});
  // Of a file that someone else keeps open for longer.
  DeviceLock(int descriptor, const std::string& path, Access access);
  DeviceLock(const DeviceLock&) = delete;
  DeviceLock& operator=(const DeviceLock&) = delete;
  ~DeviceLock();

  int descriptor() const { return descriptor_; }

 private:
  FileDescriptor owned_;
  int descriptor_;
};

}  // namespace zone_level

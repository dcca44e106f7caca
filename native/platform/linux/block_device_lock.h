#pragma once

#include <optional>
#include <string>

#include "device/device_lock.h"

namespace zone_level {

// A block device, open for direct I/O and locked.
//
// A flock belongs to a device's node, of which there can be many: each container has its own. Only
// O_EXCL belongs to the device, and it cannot be shared. So a writer holds O_EXCL, and a reader
// makes sure that nobody does. Both lock the node that they were given, and the device's usual one
// in /dev. That leaves one gap: a writer does not see readers with whom it has no node in common.
class BlockDeviceLock {
 public:
  BlockDeviceLock(const std::string& path, Access access);

  int descriptor() const { return given_node_.descriptor(); }

 private:
  DeviceLock given_node_;
  std::optional<DeviceLock> usual_node_;
};

}  // namespace zone_level

#pragma once

#include <cstdint>

#include "platform/file.h"

// A block device's log ring lies in a directory where others may be able to create files.
namespace zone_level {

// Of a block device's node.
struct Permissions {
  uint32_t owner = 0;
  uint32_t group = 0;
  uint32_t mode = 0;
};

// As far as this user may give a file away. What it cannot match stays private.
void CopyPermissions(int file, const Permissions& device);

// Whether only someone who can write the device can have written `ring`, which lies in `parent`.
bool ComesFromWriter(const os::FileStatus& ring, const os::FileStatus& parent,
                     const Permissions& device);

}  // namespace zone_level

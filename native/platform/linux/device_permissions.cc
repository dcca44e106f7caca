#include "platform/device_permissions.h"

#include <sys/stat.h>
#include <unistd.h>

namespace zone_level {

void CopyPermissions(int file, const Permissions& device) {
  const bool same_group = ::fchown(file, device.owner, device.group) == 0 ||
                          ::fchown(file, static_cast<uid_t>(-1), device.group) == 0;
  mode_t mode = S_IRUSR | S_IWUSR | (device.mode & (S_IROTH | S_IWOTH));
  // Under another group, its members are others to the device.
  mode |= same_group ? device.mode & (S_IRGRP | S_IWGRP) : (mode & S_IRWXO) << 3;
  ::fchmod(file, mode);
}

bool ComesFromWriter(const os::FileStatus& ring, const os::FileStatus& parent,
                     const Permissions& device) {
  if ((parent.mode & (S_IWGRP | S_IWOTH)) == 0 || (device.mode & S_IWOTH) != 0) return true;
  const bool is_public = (parent.mode & S_IWOTH) != 0;
  const bool group_writes = ring.group == device.group && (device.mode & S_IWGRP) != 0;
  // Only a member can give a file to a group, unless the directory hands that group to all.
  const bool group_is_free = (parent.mode & S_ISGID) != 0 && parent.group == ring.group;
  const bool owner_writes = ring.owner == 0 || ring.owner == ::geteuid() ||
                            ring.owner == device.owner ||
                            (group_writes && !(is_public && group_is_free));
  // A volume of one group may have had all its files opened to that group, as Kubernetes does.
  const bool group_may = group_writes || (!is_public && group_is_free);
  const mode_t forbidden = S_IWOTH | (group_may ? 0 : S_IWGRP);
  return owner_writes && (ring.mode & forbidden) == 0 && ring.links == 1;
}

}  // namespace zone_level

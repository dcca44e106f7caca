#include "log/ring_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "base/error.h"
#include "device/descriptor_cache.h"
#include "device/locked_directory.h"

namespace zone_level {
namespace {

// As far as this user may give a file away. What it cannot match stays private.
void CopyPermissions(int file, const Permissions& device) {
  const bool same_group = ::fchown(file, device.owner, device.group) == 0 ||
                          ::fchown(file, static_cast<uid_t>(-1), device.group) == 0;
  mode_t mode = S_IRUSR | S_IWUSR | (device.mode & (S_IROTH | S_IWOTH));
  // Under another group, its members are others to the device.
  mode |= same_group ? device.mode & (S_IRGRP | S_IWGRP) : (mode & S_IRWXO) << 3;
  ::fchmod(file, mode);
}

bool ComesFromWriter(const struct stat& ring, const struct stat& parent,
                     const Permissions& device) {
  if ((parent.st_mode & (S_IWGRP | S_IWOTH)) == 0 || (device.mode & S_IWOTH) != 0) return true;
  const bool is_public = (parent.st_mode & S_IWOTH) != 0;
  const bool group_writes = ring.st_gid == device.group && (device.mode & S_IWGRP) != 0;
  // Only a member can give a file to a group, unless the directory hands that group to all.
  const bool group_is_free = (parent.st_mode & S_ISGID) != 0 && parent.st_gid == ring.st_gid;
  const bool owner_writes = ring.st_uid == 0 || ring.st_uid == ::geteuid() ||
                            ring.st_uid == device.owner ||
                            (group_writes && !(is_public && group_is_free));
  // A volume of one group may have had all its files opened to that group, as Kubernetes does.
  const bool group_may = group_writes || (!is_public && group_is_free);
  const mode_t forbidden = S_IWOTH | (group_may ? 0 : S_IWGRP);
  return owner_writes && (ring.st_mode & forbidden) == 0 && ring.st_nlink == 1;
}

}  // namespace

FileDescriptor RingPlace::Open(int flags, mode_t mode) const {
  return OpenFile(base(), path_, flags | O_NOFOLLOW | O_NONBLOCK, mode);
}

std::optional<struct stat> RingPlace::Stat() const {
  struct stat status {};
  if (::fstatat(base(), path_.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) return std::nullopt;
  return status;
}

void RingPlace::Remove() const { ::unlinkat(base(), path_.c_str(), 0); }

bool RingPlace::IsStoreGone() const { return directory_ && !directory_->Stat(kGeometryFile); }

FileDescriptor RingPlace::Create(const std::optional<Permissions>& device) const {
  FileDescriptor file = Open(O_RDWR | O_CREAT | O_EXCL, device ? 0600 : 0666);
  if (!file.valid()) {
    const int error = errno;
    if (IsStoreGone()) ThrowGone(directory_->path());
    ThrowSystemError("create " + path(), error);
  }
  if (!device) return file;

  CopyPermissions(file.get(), *device);
  struct stat status {};
  if (::fstat(file.get(), &status) == 0 && IsTrusted(status, device)) return file;
  Remove();
  throw Error(ErrorCode::kIo, "Other users could change " + path() +
                                  ". Give a ringDirectory that keeps the permissions of files.");
}

FileDescriptor RingPlace::OpenIfTrusted(const std::optional<Permissions>& device) const {
  FileDescriptor file = Open(O_RDONLY);
  if (file.valid()) {
    struct stat status {};
    const int error = ::fstat(file.get(), &status) == 0 ? 0 : errno;
    if (error != 0) ThrowSystemError("examine " + path(), error);
    return IsTrusted(status, device) ? std::move(file) : FileDescriptor();
  }
  // To go on without a ring that is there would lose writes in silence.
  const int error = errno;
  const std::optional<struct stat> status = Stat();
  const bool absent = error == ENOENT || error == ENOTDIR || (device && error == EACCES);
  if (status ? IsTrusted(*status, device) : !absent) {
    ThrowSystemError("read the last writes before a crash from " + path(), error);
  }
  return file;
}

int RingPlace::base() const { return directory_ ? directory_->descriptor() : AT_FDCWD; }

bool RingPlace::IsTrusted(const struct stat& ring, const std::optional<Permissions>& device) const {
  if (!S_ISREG(ring.st_mode)) return false;
  if (!device) return true;
  struct stat parent {};
  const std::string parent_path = path_.substr(0, path_.rfind('/') + 1) + ".";
  return ::fstatat(base(), parent_path.c_str(), &parent, 0) == 0 &&
         ComesFromWriter(ring, parent, *device);
}

}  // namespace zone_level

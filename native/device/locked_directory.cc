#include "device/locked_directory.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "base/error.h"
#include "device/file_io.h"

namespace zone_level {
namespace {

constexpr uint64_t kStatBlockSize = 512;

}  // namespace

LockedDirectory::LockedDirectory(const std::string& path, Access access)
    : access_(access), directory_(std::make_shared<const Directory>(path)) {
  if (access == Access::kInspect) return;
  directory_lock_.emplace(directory_->descriptor(), path, access);
  Lock(geometry_lock_, kGeometryFile, 0);
  Lock(file_lock_, kLockFile, O_NOFOLLOW | (access == Access::kReadWrite ? O_CREAT : 0));
  if (file_lock_) geometry_lock_.reset();
}

void LockedDirectory::Reserve(uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (access_ != Access::kReadWrite || (!file_lock_ && bytes == 0)) return;
  if (!file_lock_) Lock(file_lock_, kLockFile, O_NOFOLLOW | O_CREAT);
  if (!file_lock_) ThrowSystemError("create " + directory_->PathOf(kLockFile), ENOSPC);

  const int file = file_lock_->descriptor();
  struct stat status {};
  if (::fstat(file, &status) != 0) directory_->ThrowErrno("examine", kLockFile);
  const auto length = static_cast<uint64_t>(status.st_size);
  if (length > bytes) {
    if (!SetLength(file, bytes)) directory_->ThrowErrno("shorten", kLockFile);
    // Some file systems hand out freed blocks only once the freeing is durable.
    ::fsync(file);
  }
  // A copy of the store may have the length without the blocks.
  if (length >= bytes && status.st_blocks * kStatBlockSize >= bytes) return;
  if (const int error = Allocate(file, bytes); error != 0) {
    if (length < bytes) SetLength(file, length);
    ThrowSystemError("allocate " + directory_->PathOf(kLockFile), error);
  }
}

void LockedDirectory::Lock(std::optional<DeviceLock>& lock, const std::string& name, int flags) {
  // NFS grants an exclusive lock only on a file that is open for writing.
  const bool exclusive = access_ == Access::kReadWrite;
  flags |= O_NONBLOCK;
  FileDescriptor file = directory_->Open(name, flags | (exclusive ? O_RDWR : O_RDONLY));
  if (!file.valid() && (flags & O_CREAT) == 0 && exclusive && errno != ENOENT) {
    file = directory_->Open(name, flags | O_RDONLY);
  }
  if (!file.valid()) {
    if (errno == ENOENT || errno == ENOSPC || errno == EDQUOT) return;
    directory_->ThrowErrno("open", name);
  }
  lock.emplace(std::move(file), directory_->path(), access_);
}

}  // namespace zone_level

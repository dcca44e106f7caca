#include "device/locked_directory.h"

#include <cerrno>
#include <utility>

#include "base/error.h"

namespace zone_level {

LockedDirectory::LockedDirectory(const std::string& path, Access access)
    : access_(access), directory_(std::make_shared<const Directory>(path)) {
  if (access == Access::kInspect) return;
  directory_lock_.emplace(directory_->descriptor(), path, access);
  Lock(geometry_lock_, kGeometryFile, os::kRead);
  Lock(file_lock_, kLockFile, os::kNoLink | (access == Access::kReadWrite ? os::kCreate : 0));
  if (file_lock_) geometry_lock_.reset();
}

void LockedDirectory::Reserve(uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (access_ != Access::kReadWrite || (!file_lock_ && bytes == 0)) return;
  if (!file_lock_) Lock(file_lock_, kLockFile, os::kNoLink | os::kCreate);
  if (!file_lock_) ThrowSystemError("create " + directory_->PathOf(kLockFile), ENOSPC);

  const int file = file_lock_->descriptor();
  const auto check = [this](const char* verb, int error) {
    if (error != 0) ThrowSystemError(verb + directory_->PathOf(kLockFile), error);
  };
  const std::optional<os::FileStatus> status = os::Stat(file);
  if (!status) directory_->ThrowErrno("examine", kLockFile);
  if (status->size > bytes) {
    check("shorten ", os::SetLength(file, bytes));
    // Some file systems hand out freed blocks only once the freeing is durable.
    os::Sync(file);
  }
  // A copy of the store may have the length without the blocks.
  if (status->size >= bytes && status->allocated >= bytes) return;
  const int error = os::Allocate(file, bytes);
  if (error != 0 && status->size < bytes) os::SetLength(file, status->size);
  check("allocate ", error);
}

void LockedDirectory::Lock(std::optional<DeviceLock>& lock, const std::string& name,
                           unsigned flags) {
  // NFS grants an exclusive lock only on a file that is open for writing.
  const bool exclusive = access_ == Access::kReadWrite;
  FileDescriptor file = directory_->Open(name, flags | (exclusive ? os::kWrite : os::kRead));
  if (!file.valid() && (flags & os::kCreate) == 0 && exclusive && errno != ENOENT) {
    file = directory_->Open(name, flags);
  }
  if (!file.valid()) {
    if (errno == ENOENT || errno == ENOSPC || errno == EDQUOT) return;
    directory_->ThrowErrno("open", name);
  }
  lock.emplace(std::move(file), directory_->path(), access_);
}

}  // namespace zone_level

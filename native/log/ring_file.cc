#include "log/ring_file.h"

#include <cerrno>

#include "base/error.h"
#include "device/descriptor_cache.h"
#include "device/locked_directory.h"

namespace zone_level {

FileDescriptor RingPlace::Open(unsigned flags) const {
  return OpenFile(At(path_), flags | os::kNoLink);
}

std::optional<os::FileStatus> RingPlace::Stat() const {
  return os::Stat(At(path_), /*follow_link=*/false);
}

void RingPlace::Remove() const { os::Remove(At(path_)); }

bool RingPlace::IsStoreGone() const { return directory_ && !directory_->Stat(kGeometryFile); }

FileDescriptor RingPlace::Create(const std::optional<Permissions>& device) const {
  FileDescriptor file =
      Open(os::kWrite | os::kCreate | os::kMustBeNew | (device ? os::kPrivate : 0));
  if (!file.valid()) {
    const int error = errno;
    if (IsStoreGone()) ThrowGone(directory_->path());
    ThrowSystemError("create " + path(), error);
  }
  if (!device) return file;

  CopyPermissions(file.get(), *device);
  const std::optional<os::FileStatus> status = os::Stat(file.get());
  if (status && IsTrusted(*status, device)) return file;
  Remove();
  throw Error(ErrorCode::kIo, "Other users could change " + path() +
                                  ". Give a ringDirectory that keeps the permissions of files.");
}

FileDescriptor RingPlace::OpenIfTrusted(const std::optional<Permissions>& device) const {
  FileDescriptor file = Open(os::kRead);
  if (file.valid()) {
    const std::optional<os::FileStatus> status = os::Stat(file.get());
    const int error = errno;
    if (!status) ThrowSystemError("examine " + path(), error);
    return IsTrusted(*status, device) ? std::move(file) : FileDescriptor();
  }
  const int error = errno;
  // A second look might find the ring that a new writer has made since.
  if (error == ENOENT || error == ENOTDIR) return file;
  // To go on without a ring that is there would lose writes in silence.
  const std::optional<os::FileStatus> status = Stat();
  const bool out_of_reach = device && error == EACCES;
  if (status ? IsTrusted(*status, device) : !out_of_reach) {
    ThrowSystemError("read the last writes before a crash from " + path(), error);
  }
  return file;
}

os::FileName RingPlace::At(const std::string& path) const {
  return directory_ ? directory_->At(path) : os::FileName{path};
}

bool RingPlace::IsTrusted(const os::FileStatus& ring,
                          const std::optional<Permissions>& device) const {
  if (!ring.is_regular) return false;
  if (!device) return true;
  const std::optional<os::FileStatus> parent =
      os::Stat(At(path_.substr(0, path_.rfind('/') + 1) + "."));
  return parent && ComesFromWriter(ring, *parent, *device);
}

}  // namespace zone_level

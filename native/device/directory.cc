#include "device/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <utility>

#include "base/error.h"
#include "device/descriptor_cache.h"
#include "device/file_io.h"

namespace zone_level {
namespace {

struct CloseListing {
  void operator()(DIR* listing) const { ::closedir(listing); }
};

// Blocks are counted in f_frsize. f_bsize is only the best size for a transfer.
std::optional<uint64_t> FreeBytesOf(const struct statvfs& status) {
  if (status.f_blocks == 0) return std::nullopt;
  return uint64_t{status.f_bavail} * status.f_frsize;
}

}  // namespace

Directory::Directory(std::string path)
    : path_(std::move(path)), file_(OpenFile(AT_FDCWD, path_, O_RDONLY | O_DIRECTORY)) {
  if (!file_.valid()) ThrowErrno("open", "");
}

FileDescriptor Directory::Open(const std::string& name, int flags, mode_t mode) const {
  return OpenFile(descriptor(), name, flags, mode);
}

std::optional<struct stat> Directory::Stat(const std::string& name) const {
  struct stat status {};
  if (::fstatat(descriptor(), name.c_str(), &status, 0) == 0) return status;
  // NFS says ESTALE of a directory that another host has removed.
  if (errno != ENOENT && errno != ESTALE) ThrowErrno("examine", name);
  return std::nullopt;
}

bool Directory::Remove(const std::string& name) const {
  if (::unlinkat(descriptor(), name.c_str(), 0) == 0) return true;
  if (errno != ENOENT) ThrowErrno("remove", name);
  return false;
}

std::vector<std::string> Directory::List() const {
  // A descriptor of its own, since a listing moves the position.
  FileDescriptor file = Open(".", O_RDONLY | O_DIRECTORY);
  const std::unique_ptr<DIR, CloseListing> listing(file.valid() ? ::fdopendir(file.get())
                                                                : nullptr);
  if (!listing) ThrowErrno("list", "");
  file.Release();

  std::vector<std::string> names;
  while (true) {
    errno = 0;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this listing.
    const dirent* entry = ::readdir(listing.get());
    if (entry == nullptr && errno != 0) ThrowErrno("list", "");
    if (entry == nullptr) return names;
    const Bytes name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
}

std::optional<std::string> Directory::ReadFile(const std::string& name, uint64_t offset,
                                               size_t length) const {
  const std::optional<struct stat> status = Stat(name);
  if (!status) return std::nullopt;
  if (!S_ISREG(status->st_mode)) return "";
  const FileDescriptor file = Open(name, O_RDONLY);
  if (!file.valid()) ThrowErrno("open", name);
  std::string contents(length, '\0');
  const Transfer transfer = ReadAt(file.get(), offset, contents);
  if (transfer.error != 0) ThrowSystemError("read " + PathOf(name), transfer.error);
  contents.resize(transfer.bytes);
  return contents;
}

void Directory::WriteFile(const std::string& name, Bytes contents) const {
  const std::string draft = name + ".tmp";
  const FileDescriptor file = Open(draft, O_WRONLY | O_CREAT | O_TRUNC);
  if (!file.valid()) ThrowErrno("create", draft);
  const int error = WriteAt(file.get(), 0, contents).error;
  if (error != 0) ThrowSystemError("write " + PathOf(draft), error);
  if (TEMP_FAILURE_RETRY(::fsync(file.get())) != 0) ThrowErrno("sync", draft);
  if (::renameat(descriptor(), draft.c_str(), descriptor(), name.c_str()) != 0) {
    ThrowErrno("rename", draft);
  }
  Sync();
}

void Directory::Sync() const {
  // EINVAL: this file system has no way to sync a directory.
  if (TEMP_FAILURE_RETRY(::fsync(descriptor())) != 0 && errno != EINVAL) ThrowErrno("sync", "");
}

timespec Directory::LastModified() const {
  struct stat status {};
  return ::fstat(descriptor(), &status) == 0 ? status.st_mtim : timespec{};
}

std::optional<uint64_t> Directory::FreeBytes() const {
  struct statvfs status {};
  if (::fstatvfs(descriptor(), &status) != 0) ThrowErrno("measure the disk of", "");
  return FreeBytesOf(status);
}

bool Directory::InMemory() const {
  struct statfs status {};
  return ::fstatfs(descriptor(), &status) == 0 && status.f_type == TMPFS_MAGIC;
}

// Reads errno first, since building the message may change it.
void Directory::ThrowErrno(const char* verb, const std::string& name) const {
  const int error = errno;
  ThrowSystemError(std::string(verb) + " " + (name.empty() ? path_ : PathOf(name)), error);
}

std::optional<uint64_t> FreeBytesAt(const std::string& path) {
  struct statvfs status {};
  if (::statvfs(path.c_str(), &status) == 0) return FreeBytesOf(status);
  const int error = errno;
  ThrowSystemError("measure the disk of " + path, error);
}

}  // namespace zone_level

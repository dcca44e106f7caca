#include "device/directory.h"

#include <utility>

#include "base/error.h"
#include "device/descriptor_cache.h"
#include "device/file_io.h"

namespace zone_level {
namespace {

std::optional<uint64_t> FreeBytesOf(const os::FileName& directory, const std::string& path) {
  const std::optional<os::DiskSpace> space = os::MeasureDisk(directory);
  if (!space) {
    const int error = errno;
    ThrowSystemError("measure the disk of " + path, error);
  }
  if (space->total == 0) return std::nullopt;
  return space->free;
}

}  // namespace

Directory::Directory(std::string path)
    : path_(std::move(path)), file_(OpenFile({path_}, os::kDirectory)) {
  if (!file_.valid()) ThrowErrno("open", "");
}

FileDescriptor Directory::Open(const std::string& name, unsigned flags) const {
  return OpenFile(At(name), flags);
}

std::optional<os::FileStatus> Directory::Stat(const std::string& name) const {
  const std::optional<os::FileStatus> status = os::Stat(At(name));
  // NFS says ESTALE of a directory that another host has removed.
  if (!status && errno != ENOENT && errno != ESTALE) ThrowErrno("examine", name);
  return status;
}

bool Directory::Remove(const std::string& name) const {
  const int error = os::Remove(At(name));
  if (error != 0 && error != ENOENT) ThrowSystemError("remove " + PathOf(name), error);
  return error == 0;
}

std::vector<std::string> Directory::List() const {
  std::optional<std::vector<std::string>> names = WithSpareDescriptor(
      [this] { return os::List(At(".")); }, [](const auto& listed) { return !listed; });
  if (!names) ThrowErrno("list", "");
  return std::move(*names);
}

std::optional<std::string> Directory::ReadFile(const std::string& name, uint64_t offset,
                                               size_t length) const {
  const std::optional<os::FileStatus> status = Stat(name);
  if (!status) return std::nullopt;
  if (!status->is_regular) return "";
  const FileDescriptor file = Open(name, os::kRead);
  if (!file.valid() && errno == ENOENT) return std::nullopt;  // Removed just now.
  if (!file.valid()) ThrowErrno("open", name);
  std::string contents(length, '\0');
  const Transfer transfer = ReadAt(file.get(), offset, contents);
  if (transfer.error != 0) ThrowSystemError("read " + PathOf(name), transfer.error);
  contents.resize(transfer.bytes);
  return contents;
}

void Directory::WriteFile(const std::string& name, Bytes contents) const {
  const std::string draft = name + ".tmp";
  const auto check = [&](const char* verb, int error) {
    if (error != 0) ThrowSystemError(verb + PathOf(draft), error);
  };
  const FileDescriptor file = Open(draft, os::kWrite | os::kCreate | os::kTruncate);
  if (!file.valid()) ThrowErrno("create", draft);
  check("write ", WriteAt(file.get(), 0, contents).error);
  check("sync ", os::Sync(file.get()));
  check("rename ", os::Rename(At(draft), At(name)));
  Sync();
}

void Directory::Sync() const {
  const int error = os::SyncDirectory(At("."));
  if (error != 0 && error != EINVAL) ThrowSystemError("sync " + path_, error);
}

uint64_t Directory::LastModified() const {
  return os::Stat(descriptor()).value_or(os::FileStatus{}).modified;
}

std::optional<uint64_t> Directory::FreeBytes() const { return FreeBytesOf(At("."), path_); }

bool Directory::InMemory() const { return os::IsInMemory(descriptor()); }

// Reads errno first, since building the message may change it.
void Directory::ThrowErrno(const char* verb, const std::string& name) const {
  const int error = errno;
  ThrowSystemError(std::string(verb) + " " + (name.empty() ? path_ : PathOf(name)), error);
}

std::optional<uint64_t> FreeBytesAt(const std::string& path) { return FreeBytesOf({path}, path); }

}  // namespace zone_level

// What Linux and macOS have in common. The rest is in linux/system.cc and macos/system.cc.

#include "platform/file.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <memory>
#include <system_error>

#include "platform/posix/retry.h"

namespace zone_level {

void FileDescriptor::Close(int descriptor) { ::close(descriptor); }

std::string DescribeSystemError(int system_error) {
  return std::generic_category().message(system_error);
}

namespace os {
namespace {

constexpr uint64_t kStatBlockSize = 512;

int BaseOf(const FileName& file) { return file.directory < 0 ? AT_FDCWD : file.directory; }
const char* NameOf(const FileName& file) {
  return (file.directory < 0 ? file.path : file.name).c_str();
}

FileStatus StatusFrom(const struct stat& status) {
#ifdef __APPLE__
  const timespec modified = status.st_mtimespec;
#else
  const timespec modified = status.st_mtim;
#endif
  return {.is_regular = S_ISREG(status.st_mode),
          .size = static_cast<uint64_t>(status.st_size),
          .allocated = static_cast<uint64_t>(status.st_blocks) * kStatBlockSize,
          .modified = static_cast<uint64_t>(modified.tv_sec) * 1'000'000'000 + modified.tv_nsec,
          .volume = static_cast<uint64_t>(status.st_dev),
          .inode = status.st_ino,
          .links = status.st_nlink,
          .owner = status.st_uid,
          .group = status.st_gid,
          .mode = status.st_mode};
}

Transfer TransferFrom(ssize_t count) {
  return count < 0 ? Transfer{0, errno} : Transfer{static_cast<size_t>(count), 0};
}

struct CloseListing {
  void operator()(DIR* listing) const { ::closedir(listing); }
};

// macOS refuses a transfer of 2 GiB or more.
size_t Limited(size_t size) { return std::min(size, size_t{1} << 30); }

}  // namespace

FileDescriptor Open(const FileName& file, unsigned flags) {
  const auto when = [flags](OpenFlags flag, int bits) { return (flags & flag) != 0 ? bits : 0; };
  int bits = O_CLOEXEC | O_NONBLOCK | when(kWrite, O_RDWR) | when(kCreate, O_CREAT) |
             when(kMustBeNew, O_EXCL) | when(kTruncate, O_TRUNC) | when(kDirectory, O_DIRECTORY) |
             when(kNoLink, O_NOFOLLOW);
#ifdef O_DIRECT
  bits |= when(kDirect, O_DIRECT);
#endif
  const mode_t mode = (flags & kPrivate) != 0 ? 0600 : 0666;
  FileDescriptor opened(Retry([&] { return ::openat(BaseOf(file), NameOf(file), bits, mode); }));
  // With O_NONBLOCK, io_uring may refuse to wait for the disk.
  if (opened.valid()) ::fcntl(opened.get(), F_SETFL, bits & ~O_NONBLOCK);
#ifdef F_NOCACHE
  if (opened.valid() && (flags & kDirect) != 0) ::fcntl(opened.get(), F_NOCACHE, 1);
#endif
  return opened;
}

std::optional<FileStatus> Stat(const FileName& file, bool follow_link) {
  struct stat status {};
  const int flags = follow_link ? 0 : AT_SYMLINK_NOFOLLOW;
  if (::fstatat(BaseOf(file), NameOf(file), &status, flags) != 0) return std::nullopt;
  return StatusFrom(status);
}

std::optional<FileStatus> Stat(int descriptor) {
  struct stat status {};
  if (::fstat(descriptor, &status) != 0) return std::nullopt;
  return StatusFrom(status);
}

int Remove(const FileName& file) {
  return ErrorOf([&] { return ::unlinkat(BaseOf(file), NameOf(file), 0); });
}

int Rename(const FileName& from, const FileName& to) {
  return ErrorOf([&] { return ::renameat(BaseOf(from), NameOf(from), BaseOf(to), NameOf(to)); });
}

std::optional<std::vector<std::string>> List(const FileName& directory) {
  // A descriptor of its own, since a listing moves the position.
  FileDescriptor file = Open(directory, kDirectory);
  const std::unique_ptr<DIR, CloseListing> listing(file.valid() ? ::fdopendir(file.get())
                                                                : nullptr);
  if (!listing) return std::nullopt;
  file.Release();

  std::vector<std::string> names;
  while (true) {
    errno = 0;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this listing.
    const dirent* entry = ::readdir(listing.get());
    if (entry == nullptr && errno != 0) return std::nullopt;
    if (entry == nullptr) return names;
    const Bytes name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
}

size_t OpenFileLimit() {
  rlimit limit{};
  return ::getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : SIZE_MAX;
}

Transfer ReadSome(int descriptor, uint64_t position, std::span<char> out) {
  return TransferFrom(Retry([&] {
    return ::pread(descriptor, out.data(), Limited(out.size()), static_cast<off_t>(position));
  }));
}

Transfer WriteSome(int descriptor, uint64_t position, Bytes data) {
  return TransferFrom(Retry([&] {
    return ::pwrite(descriptor, data.data(), Limited(data.size()), static_cast<off_t>(position));
  }));
}

int SetLength(int descriptor, uint64_t length) {
  return ErrorOf([&] { return ::ftruncate(descriptor, static_cast<off_t>(length)); });
}

int TryLock(int descriptor, bool exclusive) {
  return ErrorOf([&] { return ::flock(descriptor, (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB); });
}

void Unlock(int descriptor) { ::flock(descriptor, LOCK_UN); }

}  // namespace os
}  // namespace zone_level

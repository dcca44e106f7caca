#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "platform/file_descriptor.h"
#include "platform/system_error.h"

// Files, with the meaning that POSIX gives them: one that is open can be removed or replaced, and a
// lock dies with its process. Names are UTF-8. Nothing here throws or is cut short by a signal.
// A function that returns an int returns an errno, or 0. The others set errno when they fail.
namespace zone_level::os {

struct FileName {
  std::string path;
  // If given, the file is `name` in this open directory, wherever that has moved. Windows lets no
  // open directory move, and goes by `path`.
  int directory = -1;
  std::string name{};
};

enum OpenFlags : uint8_t {
  kRead = 0,
  kWrite = 1 << 0,  // And read.
  kCreate = 1 << 1,
  kMustBeNew = 1 << 2,
  kTruncate = 1 << 3,
  kDirectory = 1 << 4,
  kDirect = 1 << 5,   // Bypasses the page cache.
  kNoLink = 1 << 6,   // Does not follow a symbolic link.
  kPrivate = 1 << 7,  // A new file is for this user alone.
};

struct FileStatus {
  bool is_regular = false;
  uint64_t size = 0;
  uint64_t allocated = 0;
  uint64_t modified = 0;  // Only good for telling whether it has changed.
  uint64_t volume = 0;
  uint64_t inode = 0;
  uint64_t links = 0;
  // 0 on Windows.
  uint32_t owner = 0;
  uint32_t group = 0;
  uint32_t mode = 0;

  bool IsSameFile(const FileStatus& other) const {
    return volume == other.volume && inode == other.inode;
  }
};

struct DiskSpace {
  uint64_t total = 0;
  uint64_t free = 0;  // For this user.
};

// How far a transfer got, and the errno that stopped it, or 0.
struct Transfer {
  size_t bytes = 0;
  int error = 0;
};

// Does not wait for a pipe's other end. No child process inherits the file.
FileDescriptor Open(const FileName& file, unsigned flags);
std::optional<FileStatus> Stat(const FileName& file, bool follow_link = true);
std::optional<FileStatus> Stat(int descriptor);
int Remove(const FileName& file);
// Replaces `to`.
int Rename(const FileName& from, const FileName& to);
// In no order, and without `.` and `..`.
std::optional<std::vector<std::string>> List(const FileName& directory);
std::optional<DiskSpace> MeasureDisk(const FileName& directory);
// Whether the directory's files live in memory, where no read waits for a disk.
bool IsInMemory(int directory);
// How many files the process may have open.
size_t OpenFileLimit();

// Each may transfer less than it is given. A read gives no bytes at the file's end.
Transfer ReadSome(int descriptor, uint64_t position, std::span<char> out);
Transfer WriteSome(int descriptor, uint64_t position, Bytes data);
// Reads from the page cache alone. EOPNOTSUPP if the system or the file system cannot do that.
Transfer ReadWithoutWaiting(int descriptor, uint64_t position, std::span<char> out);

// What it adds takes no space, where the file system allows.
int SetLength(int descriptor, uint64_t length);
// Gives the file's first `length` bytes their blocks.
int Allocate(int descriptor, uint64_t length);
// Makes the file's bytes and length survive a power cut: the drive's cache is flushed too.
int Sync(int descriptor);
// The same for the names in a directory that is open. EINVAL if the file system has no way to.
int SyncDirectory(const FileName& directory);
// Drops the file's clean pages from the page cache.
void DropCleanPages(int descriptor);

// The lock belongs to the open file, and keeps out other locks alone. EWOULDBLOCK if it is taken.
// Windows cannot lock a directory, and says that it has.
int TryLock(int descriptor, bool exclusive);
void Unlock(int descriptor);

}  // namespace zone_level::os

// Where macOS differs from Linux.

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#include <ctime>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/posix/retry.h"
#include "platform/thread.h"

namespace zone_level::os {

// Not statvfs, which counts blocks in 32 bits here.
std::optional<DiskSpace> MeasureDisk(const FileName& directory) {
  struct statfs status {};
  const int result = directory.directory < 0 ? ::statfs(directory.path.c_str(), &status)
                                             : ::fstatfs(directory.directory, &status);
  if (result != 0) return std::nullopt;
  return DiskSpace{status.f_blocks * status.f_bsize, status.f_bavail * status.f_bsize};
}

bool IsInMemory(int /*directory*/) { return false; }

Transfer ReadWithoutWaiting(int /*descriptor*/, uint64_t /*position*/, std::span<char> /*out*/) {
  return {0, EOPNOTSUPP};
}

int Allocate(int descriptor, uint64_t length) {
  const std::optional<FileStatus> status = Stat(descriptor);
  if (!status) return errno;
  if (status->allocated < length) {
    fstore_t more{F_ALLOCATEALL, F_PEOFPOSMODE, 0, static_cast<off_t>(length - status->allocated),
                  0};
    const int error = ErrorOf([&] { return ::fcntl(descriptor, F_PREALLOCATE, &more); });
    if (error == ENOSPC || error == EDQUOT) return error;
  }
  return status->size < length ? SetLength(descriptor, length) : 0;
}

// fsync leaves the drive's cache as it is. Some network file systems have nothing better.
int Sync(int descriptor) {
  const int error = ErrorOf([&] { return ::fcntl(descriptor, F_FULLFSYNC); });
  if (error != ENOTSUP && error != ENOTTY && error != EINVAL) return error;
  return ErrorOf([&] { return ::fsync(descriptor); });
}

int SyncDirectory(const FileName& directory) { return Sync(directory.directory); }

void DropCleanPages(int descriptor) {
  const size_t size = Stat(descriptor).value_or(FileStatus{}).size;
  if (char* const memory = MapFile(descriptor, size, /*writable=*/false)) {
    ::msync(memory, size, MS_INVALIDATE);
    UnmapFile(memory, size);
  }
}

void NameThread(const char* name) { ::pthread_setname_np(name); }

// setpriority would lower the whole process.
void LowerThreadPriority(int /*niceness*/) {
  ::pthread_set_qos_class_self_np(QOS_CLASS_UTILITY, 0);
}

int CurrentProcessor() { return -1; }

uint32_t CoarseSeconds() {
  return static_cast<uint32_t>(::clock_gettime_nsec_np(CLOCK_UPTIME_RAW_APPROX) / 1'000'000'000);
}

}  // namespace zone_level::os

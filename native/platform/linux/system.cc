// Where Linux differs from macOS.

#include <fcntl.h>
#include <linux/magic.h>
#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <ctime>

#include "platform/file.h"
#include "platform/posix/retry.h"
#include "platform/thread.h"

namespace zone_level::os {

std::optional<DiskSpace> MeasureDisk(const FileName& directory) {
  struct statvfs status {};
  const int result = directory.directory < 0 ? ::statvfs(directory.path.c_str(), &status)
                                             : ::fstatvfs(directory.directory, &status);
  if (result != 0) return std::nullopt;
  // Blocks are counted in f_frsize. f_bsize is only the best size for a transfer.
  return DiskSpace{uint64_t{status.f_blocks} * status.f_frsize,
                   uint64_t{status.f_bavail} * status.f_frsize};
}

bool IsInMemory(int directory) {
  struct statfs status {};
  return ::fstatfs(directory, &status) == 0 && status.f_type == TMPFS_MAGIC;
}

// The raw system call, for which musl before 1.2.5 has neither a function nor RWF_NOWAIT.
Transfer ReadWithoutWaiting(int descriptor, uint64_t position, std::span<char> out) {
  constexpr int kNoWait = 8;
  const iovec range{out.data(), out.size()};
  const ssize_t count = ::syscall(SYS_preadv2, descriptor, &range, 1, static_cast<size_t>(position),
                                  static_cast<size_t>(position >> 32), kNoWait);
  if (count >= 0) return {static_cast<size_t>(count), 0};
  return {0, errno == ENOSYS ? EOPNOTSUPP : errno};
}

int Allocate(int descriptor, uint64_t length) {
  int error = EINTR;
  while (error == EINTR) error = ::posix_fallocate(descriptor, 0, static_cast<off_t>(length));
  if (error != EOPNOTSUPP) return error;
  // glibc does this itself where the file system cannot allocate. musl does not.
  constexpr uint64_t kBlockSize = 4096;
  for (uint64_t end = length; end > 0; end -= std::min(end, kBlockSize)) {
    char byte = 0;
    error = ReadSome(descriptor, end - 1, {&byte, 1}).error;
    if (error == 0) error = WriteSome(descriptor, end - 1, {&byte, 1}).error;
    if (error != 0) return error;
  }
  return 0;
}

int Sync(int descriptor) {
  return ErrorOf([&] { return ::fdatasync(descriptor); });
}

int SyncDirectory(const FileName& directory) {
  return ErrorOf([&] { return ::fsync(directory.directory); });
}

void DropCleanPages(int descriptor) { ::posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED); }

void NameThread(const char* name) { ::pthread_setname_np(::pthread_self(), name); }

// On Linux, a priority belongs to one thread, which starts with that of its creator.
void LowerThreadPriority(int niceness) {
  ::setpriority(PRIO_PROCESS, 0, ::getpriority(PRIO_PROCESS, ::getpid()) + niceness);
  // Waking such a thread does not preempt the one that woke it.
  const sched_param none{};
  ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &none);
}

int CurrentProcessor() { return ::sched_getcpu(); }

uint32_t CoarseSeconds() {
  timespec time{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return static_cast<uint32_t>(time.tv_sec);
}

}  // namespace zone_level::os

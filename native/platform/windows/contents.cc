// Reading, writing, syncing and locking an open file.

#include <algorithm>
#include <array>
#include <atomic>

#include "base/buffer.h"
#include "platform/windows/win32.h"

// After windows.h.
#include <winioctl.h>

namespace zone_level::os {
namespace {

// Windows keeps readers from a range that is locked, so the lock is on a byte that no file reaches.
constexpr uint64_t kLockedByte = uint64_t{1} << 62;

DWORD Limited(size_t size) { return static_cast<DWORD>(std::min(size, size_t{1} << 30)); }

template <typename Information>
int Set(int descriptor, FILE_INFO_BY_HANDLE_CLASS kind, uint64_t length) {
  Information information{{.QuadPart = static_cast<LONGLONG>(length)}};
  return ErrorUnless(
      ::SetFileInformationByHandle(HandleOf(descriptor), kind, &information, sizeof information));
}

// A read that its caller may walk away from. The kernel then fills `bytes` with nobody waiting.
struct Attempt {
  std::atomic_flag is_taken;
  OVERLAPPED overlapped{};
  Buffer bytes;

  bool has_ended() const {
    return static_cast<const volatile ULONG_PTR&>(overlapped.Internal) != STATUS_PENDING;
  }

  Transfer Read(int descriptor, uint64_t position, std::span<char> out) {
    bytes.Resize(out.size());
    overlapped = {};
    overlapped.Offset = static_cast<DWORD>(position);
    overlapped.OffsetHigh = static_cast<DWORD>(position >> 32);
    const BOOL result =
        ::ReadFile(HandleOf(descriptor), bytes.data(), Limited(out.size()), nullptr, &overlapped);
    if (result == 0 && ::GetLastError() != ERROR_IO_PENDING) {
      overlapped = {};
      return {0, EAGAIN};
    }
    DWORD count = 0;
    if (!has_ended() ||
        ::GetOverlappedResult(HandleOf(descriptor), &overlapped, &count, FALSE) == 0) {
      return {0, EAGAIN};
    }
    PutBytes(out.data(), bytes.view().substr(0, count));
    return {count, 0};
  }
};

}  // namespace

Transfer ReadSome(int descriptor, uint64_t position, std::span<char> out) {
  Request request(descriptor, position);
  return request.Finish(::ReadFile(HandleOf(descriptor), out.data(), Limited(out.size()), nullptr,
                                   request.overlapped()));
}

Transfer WriteSome(int descriptor, uint64_t position, Bytes data) {
  Request request(descriptor, position);
  return request.Finish(::WriteFile(HandleOf(descriptor), data.data(), Limited(data.size()),
                                    nullptr, request.overlapped()));
}

// An overlapped read ends within the call if the cache has its bytes, and goes on behind if not.
Transfer ReadWithoutWaiting(int descriptor, uint64_t position, std::span<char> out) {
  constexpr size_t kMaxSize = size_t{256} << 10;
  // Never destroyed, since the kernel may still be writing to one.
  static auto* const attempts = new std::array<Attempt, 32>;
  if (out.size() > kMaxSize) return {0, EAGAIN};
  for (Attempt& attempt : *attempts) {
    if (attempt.is_taken.test_and_set(std::memory_order_acquire)) continue;
    const bool is_free = attempt.has_ended();
    const Transfer transfer = is_free ? attempt.Read(descriptor, position, out) : Transfer{};
    attempt.is_taken.clear(std::memory_order_release);
    if (is_free) return transfer;
  }
  return {0, EAGAIN};
}

int SetLength(int descriptor, uint64_t length) {
  if (length > Stat(descriptor).value_or(FileStatus{}).size) {
    Request request(descriptor, 0);
    request.Finish(::DeviceIoControl(HandleOf(descriptor), FSCTL_SET_SPARSE, nullptr, 0, nullptr, 0,
                                     nullptr, request.overlapped()));
  }
  return Set<FILE_END_OF_FILE_INFO>(descriptor, FileEndOfFileInfo, length);
}

// A file that is not sparse has blocks for all its length.
int Allocate(int descriptor, uint64_t length) {
  const std::optional<FileStatus> status = Stat(descriptor);
  if (!status) return errno;
  if (status->size >= length) return 0;
  return Set<FILE_END_OF_FILE_INFO>(descriptor, FileEndOfFileInfo, length);
}

int Sync(int descriptor) { return ErrorUnless(::FlushFileBuffers(HandleOf(descriptor))); }

// Opening a file without buffering purges it from the cache.
void DropCleanPages(int descriptor) {
  const FileDescriptor unbuffered(HandleToLong(
      ::ReOpenFile(HandleOf(descriptor), GENERIC_READ, kShareAll, FILE_FLAG_NO_BUFFERING)));
}

int TryLock(int descriptor, bool exclusive) {
  if (!Stat(descriptor).value_or(FileStatus{.is_regular = true}).is_regular) return 0;
  const DWORD flags = LOCKFILE_FAIL_IMMEDIATELY | (exclusive ? LOCKFILE_EXCLUSIVE_LOCK : 0);
  Request request(descriptor, kLockedByte);
  if (::LockFileEx(HandleOf(descriptor), flags, 0, 1, 0, request.overlapped()) != 0) return 0;
  return request.Finish(FALSE).error;
}

void Unlock(int descriptor) {
  ::UnlockFile(HandleOf(descriptor), 0, static_cast<DWORD>(kLockedByte >> 32), 1, 0);
}

}  // namespace zone_level::os

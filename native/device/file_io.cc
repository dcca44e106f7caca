#include "device/file_io.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "base/give_way.h"

namespace zone_level {

Transfer ReadAt(int descriptor, uint64_t position, std::span<char> out) {
  size_t done = 0;
  while (done < out.size()) {
    const ssize_t count = ::pread(descriptor, out.data() + done, out.size() - done,
                                  static_cast<off_t>(position + done));
    if (count == 0) break;
    if (count > 0) {
      done += count;
    } else if (errno != EINTR) {
      return {done, errno};
    }
  }
  return {done, 0};
}

Transfer WriteAt(int descriptor, uint64_t position, Bytes data) {
  size_t done = 0;
  while (done < data.size()) {
    const ssize_t count = ::pwrite(descriptor, data.data() + done, data.size() - done,
                                   static_cast<off_t>(position + done));
    if (count == 0) return {done, EIO};
    if (count > 0) {
      done += count;
    } else if (errno != EINTR) {
      return {done, errno};
    }
  }
  return {done, 0};
}

Transfer WriteGivingWay(int descriptor, uint64_t position, Bytes data) {
  for (size_t done = 0;; GiveWay()) {
    const Transfer piece = WriteAt(descriptor, position + done, data.substr(done, kBytesPerYield));
    done += piece.bytes;
    if (piece.error != 0 || done == data.size()) return {done, piece.error};
  }
}

bool SetLength(int descriptor, uint64_t length) {
  return TEMP_FAILURE_RETRY(::ftruncate(descriptor, static_cast<off_t>(length))) == 0;
}

int Allocate(int descriptor, uint64_t length) {
  int error = EINTR;
  while (error == EINTR) error = ::posix_fallocate(descriptor, 0, static_cast<off_t>(length));
  return error;
}

void EvictFromPageCache(int descriptor) {
  // Only clean pages are dropped. A sync leaves them clean even if it fails.
  TEMP_FAILURE_RETRY(::fdatasync(descriptor));
  ::posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
}

}  // namespace zone_level

#include "log/ring.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "device/file_io.h"

namespace zone_level {
namespace {

void CopyAround(const char* ring, uint64_t position, std::span<char> out) {
  const size_t at = position % Ring::kSize;
  const size_t before_end = std::min(out.size(), Ring::kSize - at);
  PutBytes(PutBytes(out.data(), {ring + at, before_end}), {ring, out.size() - before_end});
}

bool IsPrivate(const struct stat& status) {
  return status.st_uid == geteuid() && (status.st_mode & 077) == 0 && status.st_nlink == 1;
}

}  // namespace

Ring::Ring(const RingFile& file, uint64_t log_id) {
  const FileDescriptor descriptor(
      open(file.path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0600));
  if (!descriptor.valid()) ThrowSystemError("create " + file.path, errno);
  // Without its blocks, a store to the mapping on a full disk would raise SIGBUS.
  int error = posix_fallocate(descriptor.get(), 0, kSize);
  const Bytes id(reinterpret_cast<const char*>(&log_id), sizeof log_id);
  if (error == 0) error = WriteAt(descriptor.get(), kSize, id).error;
  if (error != 0) ThrowSystemError("allocate " + file.path, error);
  void* memory = mmap(nullptr, kSize, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor.get(), 0);
  if (memory == MAP_FAILED) ThrowSystemError("map " + file.path, errno);
  memory_.reset(static_cast<char*>(memory));
}

void Ring::Recover(const RingFile& file, uint64_t position, Buffer& out) {
  const FileDescriptor descriptor(
      open(file.path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  if (!descriptor.valid()) {
    const bool not_a_file = errno == ENOENT || errno == ELOOP || errno == ENXIO;
    if (not_a_file || (file.in_shared_directory && errno == EACCES)) return;
    ThrowSystemError("open " + file.path, errno);
  }
  struct stat status {};
  if (fstat(descriptor.get(), &status) != 0) ThrowSystemError("inspect " + file.path, errno);
  if (!S_ISREG(status.st_mode) || (file.in_shared_directory && !IsPrivate(status))) return;

  Buffer ring;
  ring.AppendZeros(kSize);
  const int error = ReadAt(descriptor.get(), 0, ring.span()).error;
  if (error != 0) ThrowSystemError("read " + file.path, error);
  CopyAround(ring.data(), position, {out.Extend(kSize), kSize});
}

void Ring::Read(uint64_t position, std::span<char> out) const {
  CopyAround(memory_.get(), position, out);
}

void Ring::Unmap::operator()(char* memory) const { munmap(memory, kSize); }

}  // namespace zone_level

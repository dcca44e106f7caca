#include "log/ring.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <exception>
#include <string>
#include <vector>

#include "base/error.h"
#include "device/file_io.h"
#include "platform/mapped_copy.h"

namespace zone_level {
namespace {

std::vector<std::string> PathsToCreateAt(const RingFile& file) {
  std::vector<std::string> paths = file.fallback_paths;
  paths.insert(paths.begin(), file.path);
  return paths;
}

// Empty if there is no ring. What lies beyond the end of the file reads as zeros.
Buffer ReadLeftBehind(const RingFile& file, uint64_t offset, size_t size) {
  Buffer bytes;
  for (const std::string& path : Ring::PathsToSearch(file)) {
    const RingPlace place(file.directory, path);
    const FileDescriptor descriptor = place.OpenIfTrusted(file.device);
    if (!descriptor.valid()) continue;
    bytes.AppendZeros(size);
    const int error = ReadAt(descriptor.get(), offset, bytes.span()).error;
    if (error != 0) ThrowSystemError("read " + place.path(), error);
    break;
  }
  return bytes;
}

}  // namespace

std::vector<std::string> Ring::PathsToSearch(const RingFile& file) {
  std::vector<std::string> paths = PathsToCreateAt(file);
  paths.insert(paths.end(), file.former_paths.begin(), file.former_paths.end());
  return paths;
}

Ring::Ring(const RingFile& file, uint64_t log_id) {
  PrepareMappedCopies();
  std::exception_ptr first_failure;
  for (const std::string& path : PathsToCreateAt(file)) {
    try {
      Create(file, path, log_id);
      return;
    } catch (const Error&) {
      if (!first_failure) first_failure = std::current_exception();
    }
  }
  std::rethrow_exception(first_failure);
}

void Ring::Recover(const RingFile& file, uint64_t position, Buffer& out) {
  const Buffer ring = ReadLeftBehind(file, 0, kSize);
  if (ring.empty()) return;
  out.Append(ring.view().substr(position % kSize));
  out.Append(ring.view().substr(0, position % kSize));
}

uint64_t Ring::AnnouncedEnd(const RingFile& file) {
  const Buffer progress = ReadLeftBehind(file, kProgressOffset, sizeof(LogProgress));
  return progress.empty() ? 0 : Load<LogProgress>(progress.data()).end;
}

void Ring::Write(uint64_t position, Bytes bytes) {
  const size_t at = position % kSize;
  WritePiece(at, bytes.substr(0, kSize - at));
  if (bytes.size() > kSize - at) WritePiece(0, bytes.substr(kSize - at));
}

void Ring::Read(uint64_t position, std::span<char> out) const {
  const size_t at = position % kSize;
  const size_t before_end = std::min(out.size(), kSize - at);
  ReadPiece(at, out.first(before_end));
  ReadPiece(0, out.subspan(before_end));
  // Last, since the page in which a file was cut reads as zeros, without a fault.
  CheckIntact();
}

void Ring::Announce(size_t field, uint64_t value) {
  std::atomic_thread_fence(std::memory_order_release);
  WritePiece(kProgressOffset + field, {reinterpret_cast<const char*>(&value), sizeof value});
}

void Ring::Create(const RingFile& file, const std::string& path, uint64_t log_id) {
  place_ = RingPlace(file.directory, path);
  const FileDescriptor descriptor = place_.Create(file.device);
  const auto check = [this](const char* verb, int error) {
    if (error == 0) return;
    place_.Remove();
    ThrowSystemError(verb + place_.path(), error);
  };
  // Except where the file system copies on write, this lets writes go on when the disk is full.
  check("allocate ", os::Allocate(descriptor.get(), kFileSize));
  const Bytes id(reinterpret_cast<const char*>(&log_id), sizeof log_id);
  check("allocate ", WriteAt(descriptor.get(), kSize, id).error);
  const std::optional<os::FileStatus> status = os::Stat(descriptor.get());
  check("examine ", status ? 0 : errno);
  identity_ = status.value_or(os::FileStatus{});
  memory_.reset(os::MapFile(descriptor.get(), kFileSize, /*writable=*/true));
  check("map ", memory_ ? 0 : errno);
}

// A fault does not say why. The same transfer as a system call either does, or succeeds.
void Ring::WritePiece(size_t at, Bytes bytes) {
  if (CopyMapped(memory_.get() + at, bytes.data(), bytes.size(), {memory_.get(), kFileSize}))
    return;
  const int error = WriteAt(Reopen().get(), at, bytes).error;
  if (error != 0) ThrowSystemError("write " + place_.path(), error);
}

void Ring::ReadPiece(size_t at, std::span<char> out) const {
  if (CopyMapped(out.data(), memory_.get() + at, out.size(), {memory_.get(), kSize})) return;
  const int error = ReadAt(Reopen().get(), at, out).error;
  if (error != 0) ThrowSystemError("read " + place_.path(), error);
}

void Ring::CheckIntact() const {
  const std::optional<os::FileStatus> status = place_.Stat();
  // A process that has given up its privileges may no longer look.
  if (!status && errno == EACCES) return;
  if (status && status->IsSameFile(identity_) && status->size >= kSize) return;
  if (place_.IsStoreGone()) ThrowGone(place_.path());
  throw Error(ErrorCode::kIo, place_.path() +
                                  " was removed, replaced or cut short while the store was open. "
                                  "Keep other programs away from it.");
}

FileDescriptor Ring::Reopen() const {
  CheckIntact();
  FileDescriptor file = place_.Open(os::kWrite);
  if (file.valid()) return file;
  const int error = errno;
  ThrowSystemError("open " + place_.path(), error);
}

void Ring::Unmap::operator()(char* memory) const { os::UnmapFile(memory, kFileSize); }

}  // namespace zone_level

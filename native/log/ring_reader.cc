#include "log/ring_reader.h"

#include <algorithm>
#include <atomic>
#include <string>

#include "device/file_io.h"
#include "platform/mapped_copy.h"
#include "platform/memory.h"

namespace zone_level {
namespace {

template <typename T>
std::span<char> BytesOf(T& value) {
  return {reinterpret_cast<char*>(&value), sizeof value};
}

}  // namespace

std::unique_ptr<RingReader> RingReader::Open(const RingFile& file, LogId log) {
  for (const std::string& path : Ring::PathsToSearch(file)) {
    auto ring = std::make_unique<RingReader>();
    ring->place_ = RingPlace(file.directory, path);
    ring->file_ = ring->place_.OpenIfTrusted(file.device);
    if (!ring->file_.valid()) continue;
    LogId found = 0;
    ring->identity_ = os::Stat(ring->file_.get()).value_or(os::FileStatus{});
    if (ring->identity_.size < Ring::kFileSize || !ring->ReadPiece(Ring::kSize, BytesOf(found)) ||
        found != log) {
      return nullptr;
    }
    PrepareMappedCopies();
    ring->memory_.reset(os::MapFile(ring->file_.get(), Ring::kFileSize, /*writable=*/false));
    return ring;
  }
  return nullptr;
}

LogProgress RingReader::Progress() const {
  LogProgress progress;
  if (!ReadPiece(Ring::kProgressOffset, BytesOf(progress))) return {.has_stopped = 1};
  std::atomic_thread_fence(std::memory_order_acquire);
  return progress;
}

void RingReader::Read(uint64_t position, std::span<char> out) const {
  const size_t at = position % Ring::kSize;
  const size_t before_end = std::min(out.size(), Ring::kSize - at);
  if (!ReadPiece(at, out.first(before_end)) || !ReadPiece(0, out.subspan(before_end))) {
    std::ranges::fill(out, '\0');
  }
}

bool RingReader::IsInPlace() const {
  const auto status = place_.Stat();
  return status && status->IsSameFile(identity_);
}

bool RingReader::ReadPiece(size_t at, std::span<char> out) const {
  const char* const memory = memory_.get();
  return (memory != nullptr &&
          CopyMapped(out.data(), memory + at, out.size(), {memory, Ring::kFileSize})) ||
         ReadAt(file_.get(), at, out).bytes == out.size();
}

}  // namespace zone_level

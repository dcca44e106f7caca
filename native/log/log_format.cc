#include "log/log_format.h"

#include <algorithm>

namespace zone_level {
namespace {

uint32_t FrameChecksum(LogId log, Bytes frame) {
  return Crc32c(frame.substr(sizeof(FrameHeader::checksum)), PlaceSeed(log, 0));
}

}  // namespace

void SealFrame(LogId log, FrameHeader header, std::span<char> frame) {
  const std::span<char> padding = frame.subspan(sizeof header + header.payload_size);
  std::fill(padding.begin(), padding.end(), '\0');
  header.log = log;
  Put(frame.data(), header);
  Put(frame.data(), FrameChecksum(log, {frame.data(), frame.size()}));
}

std::optional<Frame> ParseFrame(LogId log, Bytes bytes, size_t block_size) {
  if (bytes.size() < sizeof(FrameHeader)) return std::nullopt;
  const auto header = Load<FrameHeader>(bytes.data());
  if (header.magic != FrameHeader::kMagic || header.payload_size > kMaxFrameSize - sizeof header) {
    return std::nullopt;
  }
  const size_t size = RoundUp(sizeof header + header.payload_size, block_size);
  if (size > bytes.size() || FrameChecksum(log, bytes.substr(0, size)) != header.checksum) {
    return std::nullopt;
  }
  return Frame{header, bytes.substr(sizeof header, header.payload_size), size};
}

}  // namespace zone_level

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "base/crc32c.h"
#include "base/entry.h"

namespace zone_level {

// The log is a stream of records, one a batch. A position is an offset in that stream. Zones hold
// the stream cut into frames of whole blocks. See docs/format.md.

// Random, and new at each opening. It seeds every checksum, so bytes of another log never pass.
using LogId = uint64_t;

struct RecordHeader {
  uint32_t checksum;  // Of the rest of the header and the batch.
  uint32_t batch_size;
  Sequence first_sequence;

  uint32_t ComputeChecksum(LogId log, uint64_t position, Bytes batch) const {
    return Crc32c(batch, Crc32c(bytes().substr(sizeof checksum), PlaceSeed(log, position)));
  }
  Bytes bytes() const { return {reinterpret_cast<const char*>(this), sizeof *this}; }
};
static_assert(sizeof(RecordHeader) == 16);

struct FrameHeader {
  static constexpr uint32_t kMagic = 0x474c4c5a;  // "ZLLG"

  uint32_t checksum = 0;  // Of the rest of the frame, padding included.
  uint32_t magic = kMagic;
  LogId log = 0;  // For repair, which may have no manifest to tell it.
  uint64_t payload_size = 0;
  uint64_t position = 0;
  // The stream was durable up to here when the frame was written. Losing any of that is damage.
  uint64_t durable_position = 0;
};
static_assert(sizeof(FrameHeader) == 40);

inline constexpr size_t kMaxFrameSize = size_t{256} << 10;

// Completes a frame whose payload is in place after the header: pads it and writes the header.
void SealFrame(LogId log, FrameHeader header, std::span<char> frame);

struct Frame {
  FrameHeader header;
  Bytes payload;
  size_t size;  // With header and padding.
};

// The frame at the start of `bytes`, if a whole and sound one is there.
std::optional<Frame> ParseFrame(LogId log, Bytes bytes, size_t block_size);

}  // namespace zone_level

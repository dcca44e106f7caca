#include "harness.h"
#include "log/log_reader.h"
#include "memory_device.h"

namespace zone_level {
namespace {

constexpr LogId kLog = 9;
constexpr uint32_t kBlockSize = 64;

// Gives each record a size that may fit and its checksum, unless the checksum's top bit is set.
std::string SealRecords(std::string stream) {
  for (size_t at = 0; at + sizeof(RecordHeader) <= stream.size();) {
    auto header = Load<RecordHeader>(&stream[at]);
    const bool sound = header.checksum >> 31 == 0;
    if (sound) header.batch_size %= 64;
    const Bytes batch = Bytes(stream).substr(at + sizeof header, header.batch_size);
    if (sound) header.checksum = header.ComputeChecksum(kLog, at, batch);
    Put(&stream[at], header);
    at += sizeof header + header.batch_size;
  }
  return stream;
}

}  // namespace

// The input is a stream of records, then orders that cut it into frames with any gaps or overlaps.
void Fuzz(ByteReader input) {
  Buffer scratch;
  if (const auto frame = ParseFrame(kLog, input.rest(), kBlockSize, scratch)) Touch(frame->payload);
  const std::string stream = SealRecords(std::string(input.Take(input.Fixed<uint8_t>())));

  MemoryDevice device(1 << 20, kBlockSize);
  Attempt([&] {
    for (ZoneId zone = 0; !input.empty();) {
      const auto flags = input.Fixed<uint8_t>();
      FrameOrder order{.log = kLog,
                       .position = input.Varint(),
                       .durable_position = input.Varint(),
                       .stream = {},
                       .block_size = kBlockSize,
                       .values = {}};
      order.stream = Bytes(stream).substr(std::min<uint64_t>(order.position, stream.size()),
                                          input.Fixed<uint8_t>());
      order.needed = (flags & 8) != 0 ? order.stream.size() : 0;
      const ValueSpan value{order.position + flags / 16, order.position + order.stream.size()};
      order.values = {&value, value.start < value.end ? 1U : 0U};
      order.codec = Codec::kLz4;
      PageBuffer built;
      BuildFrame(order, built);
      std::string frame(built.view());
      if ((flags & 1) != 0) {
        // Sizes that lie, under a checksum that holds.
        Put(&frame[offsetof(FrameHeader, payload_size)], input.Varint());
        const Bytes header = Bytes(frame).substr(0, sizeof(FrameHeader));
        Put(frame.data(), Crc32c(header.substr(sizeof(uint32_t)), PlaceSeed(kLog, 0)));
      }
      if ((flags & 2) != 0) frame.resize(kBlockSize);
      if ((flags & 4) != 0) ++zone;
      device.zones[zone] += frame;
    }
  });

  LogSource source{.id = kLog, .position = 0, .ranges = {}, .ring = {}};
  for (const auto& [zone, bytes] : device.zones) source.ranges.push_back({zone, 0, bytes.size()});
  for (const bool salvage : {true, false}) {
    source.salvage = salvage;
    ReplayLog(device, source, [&](Sequence /*first_sequence*/, Bytes batch) {
      Expect(!batch.empty() && (salvage || stream.find(batch) != std::string::npos),
             "a batch was in the log");
    });
  }
}

}  // namespace zone_level

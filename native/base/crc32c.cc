#include "base/crc32c.h"

#include <array>

#include "platform/processor.h"

#if defined(__x86_64__)
#include <nmmintrin.h>
#elif defined(__aarch64__)
#include <arm_acle.h>
#endif

namespace zone_level {
namespace {

constexpr uint32_t kPolynomial = 0x82f63b78;

using ByteTable = std::array<uint32_t, 256>;

constexpr ByteTable kByteTable = [] {
  ByteTable table{};
  for (uint32_t byte = 0; byte < table.size(); ++byte) {
    uint32_t state = byte;
    for (int bit = 0; bit < 8; ++bit) state = (state >> 1) ^ ((state & 1) != 0 ? kPolynomial : 0);
    table[byte] = state;
  }
  return table;
}();

constexpr uint32_t StepByte(uint32_t state, uint8_t byte) {
  return kByteTable[(state ^ byte) & 0xff] ^ (state >> 8);
}

#if defined(__x86_64__)
#define ZONE_LEVEL_CRC_TARGET gnu::target("sse4.2")
[[ZONE_LEVEL_CRC_TARGET]] inline uint32_t StepWord(uint32_t state, const char* word) {
  return static_cast<uint32_t>(_mm_crc32_u64(state, Load<uint64_t>(word)));
}
#elif defined(__aarch64__)
#define ZONE_LEVEL_CRC_TARGET gnu::target("+crc")
[[ZONE_LEVEL_CRC_TARGET]] inline uint32_t StepWord(uint32_t state, const char* word) {
  return __crc32cd(state, Load<uint64_t>(word));
}
#endif

#ifdef ZONE_LEVEL_CRC_TARGET
// The instruction takes three cycles but can start every cycle, so three lanes run side by side.
constexpr size_t kLaneSize = 128;

// The checksum is linear, so what a lane of zeros does to a state is a sum over the state's bytes.
constexpr std::array<ByteTable, 4> kSkipTables = [] {
  std::array<ByteTable, 4> tables{};
  for (unsigned bit = 0; bit < 32; ++bit) {
    uint32_t state = 1U << bit;
    for (size_t i = 0; i < kLaneSize; ++i) state = StepByte(state, 0);
    for (unsigned byte = 0; byte < 256; ++byte) {
      if (((byte >> (bit % 8)) & 1) != 0) tables[bit / 8][byte] ^= state;
    }
  }
  return tables;
}();

uint32_t SkipLane(uint32_t state) {
  return kSkipTables[0][state & 0xff] ^ kSkipTables[1][(state >> 8) & 0xff] ^
         kSkipTables[2][(state >> 16) & 0xff] ^ kSkipTables[3][state >> 24];
}

[[ZONE_LEVEL_CRC_TARGET]] uint32_t HardwareCrc32c(Bytes data, uint32_t seed) {
  uint32_t state = ~seed;
  for (; data.size() >= 3 * kLaneSize; data.remove_prefix(3 * kLaneSize)) {
    uint32_t second = 0;
    uint32_t third = 0;
    for (const char* at = data.data(); at != data.data() + kLaneSize; at += 8) {
      state = StepWord(state, at);
      second = StepWord(second, at + kLaneSize);
      third = StepWord(third, at + 2 * kLaneSize);
    }
    state = SkipLane(SkipLane(state) ^ second) ^ third;
  }
  for (; data.size() >= 8; data.remove_prefix(8)) state = StepWord(state, data.data());
  return PortableCrc32c(data, ~state);
}
#endif

}  // namespace

uint32_t PortableCrc32c(Bytes data, uint32_t seed) {
  uint32_t state = ~seed;
  for (const char byte : data) state = StepByte(state, static_cast<uint8_t>(byte));
  return ~state;
}

uint32_t Crc32c(Bytes data, uint32_t seed) {
#ifdef ZONE_LEVEL_CRC_TARGET
  static const bool has_hardware = HasCrc32Instructions();
  if (has_hardware) return HardwareCrc32c(data, seed);
#endif
  return PortableCrc32c(data, seed);
}

}  // namespace zone_level

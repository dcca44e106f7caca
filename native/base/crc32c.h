#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace zone_level {

// CRC32C, in hardware where the processor has it. Passing one result as the next `seed` gives the
// checksum of the concatenation.
uint32_t Crc32c(Bytes data, uint32_t seed = 0);

// The fallback, for tests and benchmarks to compare with.
uint32_t PortableCrc32c(Bytes data, uint32_t seed = 0);

// A seed that ties a checksum to where its bytes belong, so that stale or misplaced ones fail.
inline uint32_t PlaceSeed(uint64_t owner, uint64_t position) {
  const uint64_t mixed = (owner * 0x9e3779b97f4a7c15 + position) * 0xd6e8feb86659fd93;
  return static_cast<uint32_t>(mixed >> 32);
}

}  // namespace zone_level

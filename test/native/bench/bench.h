#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "rows.h"

namespace zone_level {

// Does the work once, and returns a digest of the result, which both sides must agree on.
using Contender = std::function<uint64_t()>;

// Times the two in alternating rounds, and prints the medians.
void Race(const std::string& name, size_t operations, const Contender& ours, const char* peer_name,
          const Contender& peer);
void PrintSizes(const std::string& name, size_t entries, size_t ours, const char* peer_name,
                size_t peer);

// Distinct 16-byte decimal keys in random order, with 100-byte values.
Rows BenchWrites(size_t count);

inline uint64_t Digest(uint64_t digest, const Entry& entry) {
  return digest * 31 + entry.sequence + entry.value.size() + entry.key.back();
}

void BenchMerge();
void BenchBloom();
void BenchBlocks();
void BenchMemtable();

}  // namespace zone_level

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "base/bytes.h"

namespace zone_level {

// Part of the format: stored filters depend on it.
uint64_t HashKey(Bytes key);

// A Bloom filter whose probe touches one cache line: the hash picks the line, and one bit in each
// of its eight words. At 11 bits a key, about 0.7% of absent keys pass.
class BloomFilter {
 public:
  static constexpr size_t kLineSize = 64;

  static void Build(std::span<const uint64_t> hashes, Buffer& out);

  // Throws unless `stored` is one or more whole lines.
  explicit BloomFilter(Bytes stored);

  // Starts to fetch the line that a probe will need.
  void Expect(uint64_t hash) const;
  // With SIMD where the processor has it.
  bool MayContain(uint64_t hash) const;
  // The fallback, for tests and benchmarks to compare with.
  bool PortableMayContain(uint64_t hash) const;

  size_t size() const { return lines_.size(); }

 private:
  BasicBuffer<kLineSize> lines_;
};

}  // namespace zone_level

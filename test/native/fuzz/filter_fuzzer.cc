#include <array>

#include "harness.h"
#include "table/bloom_filter.h"

namespace zone_level {

void Fuzz(ByteReader input) {
  const std::array hashes = {input.Fixed<uint64_t>(), HashKey(input.rest())};
  Buffer built;
  BloomFilter::Build(hashes, built);
  for (const uint64_t hash : hashes) {
    Expect(BloomFilter(built.view()).MayContain(hash), "a filter passes its keys");
  }
  const BloomFilter filter(input.rest());
  for (const uint64_t hash : hashes) {
    Expect(filter.MayContain(hash) == filter.PortableMayContain(hash), "both probes agree");
  }
}

}  // namespace zone_level

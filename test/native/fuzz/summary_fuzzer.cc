#include "harness.h"
#include "table/summary.h"

namespace zone_level {

void Fuzz(ByteReader input) {
  const Bytes key = input.Take(input.Fixed<uint8_t>() % 32);
  // Several sizes, so that the blocks often add up to one.
  for (const uint64_t data_size : {uint64_t{13}, uint64_t{100}, uint64_t{400}, input.Varint()}) {
    Attempt([&] {
      const Summary summary(input.rest(), data_size);
      summary.filter().MayContain(HashKey(key));
      const size_t found = summary.separators().LowerBound(key);
      Expect(found <= summary.block_count(), "a search stays in the index");
      for (size_t block = 0; block < summary.block_count(); ++block) {
        summary.separators().Equals(block, key);
        Expect(summary.BlockAt(summary.offset(block)) == block, "blocks follow each other");
      }
      Expect(summary.offset(summary.block_count()) == data_size, "the blocks cover the data");
    });
  }
}

}  // namespace zone_level

#include "harness.h"
#include "table/block_reader.h"

namespace zone_level {

void Fuzz(ByteReader input) {
  const Bytes key = input.Take(input.Fixed<uint8_t>() % 16);
  const Block block(input.rest(), 1);
  Attempt([&] {
    if (const auto entry = block.Find(key, 20)) Touch(entry->value);
  });

  BlockIterator iterator;
  iterator.Reset(block);
  const auto walk = [&](auto start, bool (BlockIterator::*step)()) {
    Attempt([&] {
      size_t steps = 0;
      for (bool valid = start(); valid; valid = (iterator.*step)()) {
        Expect(++steps < input.size(), "a walk ends");
        Touch(iterator.entry().key);
        Touch(iterator.entry().value);
      }
    });
  };
  walk([&] { return iterator.First(); }, &BlockIterator::Next);
  walk([&] { return iterator.Last(); }, &BlockIterator::Previous);
  walk([&] { return iterator.SeekAtOrAfter(key); }, &BlockIterator::Next);
  walk([&] { return iterator.SeekBefore(key); }, &BlockIterator::Previous);
}

}  // namespace zone_level

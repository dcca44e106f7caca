#include "harness.h"
#include "table/stored_block.h"

namespace zone_level {

void Fuzz(ByteReader input) {
  constexpr BlockPlace kPlace{7, 0};
  Buffer scratch;
  PageBuffer table;
  StoredBlock::Append(kPlace.table, input.rest(), static_cast<Codec>(input.size() % 3), table);
  Expect(StoredBlock(kPlace, table.view()).Expand(scratch) == input.rest(), "a block reads back");
  Attempt([&] { StoredBlock(kPlace, input.rest()); });

  // The input gives the raw size, the codec and the payload; the rest is made to fit.
  std::string block(2 * sizeof(uint32_t), '\0');
  block += input.Take(sizeof(uint32_t));
  block += input.rest();
  Put(block.data() + sizeof(uint32_t), static_cast<uint32_t>(input.size()));
  Put(block.data(),
      Crc32c(Bytes(block).substr(sizeof(uint32_t)), PlaceSeed(kPlace.table, kPlace.offset)));
  const StoredBlock stored(kPlace, block);
  const Bytes raw = stored.Expand(scratch);
  Expect(raw.size() == stored.raw_size(), "a block has the size that it claims");
  Touch(raw);
}

}  // namespace zone_level

#include "values/value_index.h"

#include <algorithm>

#include "base/packed_batch.h"
#include "base/varint.h"

namespace zone_level {
namespace {

constexpr uint64_t kMaxRecordSize =
    kOperationHeaderSize + kMaxKeySize + sizeof(Time) + kMaxValueSize;

uint64_t AtMost(uint64_t number, uint64_t highest) {
  if (number > highest) ThrowCorruption("a value file's index has a number out of range");
  return number;
}

// Positions and sequence numbers are stored as the distance from the one before.
uint64_t ReadAfter(ByteReader& reader, uint64_t before) {
  return AtMost(before + AtMost(reader.Varint(), kMaxSequence), kMaxSequence);
}

}  // namespace

void ValueIndex::Encode(const Layout& layout, Buffer& out) {
  const auto append = [&](std::initializer_list<uint64_t> numbers) {
    for (const uint64_t number : numbers) AppendVarint(out, number);
  };
  append({static_cast<uint64_t>(layout.contents), layout.owner, layout.origin.size()});
  for (const Extent& extent : layout.origin) append({extent.zone, extent.offset, extent.length});

  append({layout.chunks.size()});
  Chunk last{};
  for (const Chunk& chunk : layout.chunks) {
    append({chunk.position - last.end(), chunk.offset - last.offset - last.stored_size,
            chunk.raw_size, chunk.stored_size});
    out.AppendFixed(chunk.checksum);
    last = chunk;
  }

  append({layout.records.size()});
  Record before{};
  for (const Record& record : layout.records) {
    append({record.sequence - before.sequence, record.position - before.position - before.size,
            record.size});
    before = record;
  }
}

ValueIndex::ValueIndex(Bytes encoded, uint64_t data_size) {
  ByteReader reader(encoded);
  const auto number = [&](uint64_t highest) { return AtMost(reader.Varint(), highest); };
  layout_.contents = static_cast<Contents>(number(static_cast<uint64_t>(Contents::kRangeDeletes)));
  layout_.owner = reader.Varint();
  layout_.origin.resize(number(reader.size() / 3));
  for (Extent& extent : layout_.origin) {
    extent = {static_cast<ZoneId>(number(UINT32_MAX)), number(kMaxSequence), number(kMaxSequence)};
  }

  layout_.chunks.resize(number(reader.size() / 8));
  Chunk last{};
  for (Chunk& chunk : layout_.chunks) {
    chunk.position = ReadAfter(reader, last.end());
    chunk.offset = ReadAfter(reader, last.offset + last.stored_size);
    chunk.raw_size = number(kMaxChunkSize);
    chunk.stored_size = number(StoredBlock::kHeaderSize + kMaxChunkSize);
    chunk.checksum = reader.Fixed<uint32_t>();
    AtMost(chunk.offset + chunk.stored_size, data_size);
    last = chunk;
  }

  layout_.records.resize(number(reader.size() / 3));
  Record before{};
  for (Record& record : layout_.records) {
    record.sequence = ReadAfter(reader, before.sequence);
    record.position = ReadAfter(reader, before.position + before.size);
    record.size = number(kMaxRecordSize);
    AtMost(before.sequence + 1, record.sequence);
    before = record;
  }
}

const Record* ValueIndex::Find(Sequence sequence) const {
  const auto found = std::ranges::lower_bound(layout_.records, sequence, {}, &Record::sequence);
  return found != layout_.records.end() && found->sequence == sequence ? &*found : nullptr;
}

size_t ValueIndex::ChunkAt(uint64_t position) const {
  const auto found = std::ranges::upper_bound(layout_.chunks, position, {}, &Chunk::end);
  if (found == layout_.chunks.end() || found->position > position) {
    ThrowCorruption("a value lies outside the chunks of its file");
  }
  return found - layout_.chunks.begin();
}

}  // namespace zone_level

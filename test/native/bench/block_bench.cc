#include "bench.h"
#include "table/block_builder.h"
#include "table/block_reader.h"
#include "table/table_builder.h"

namespace zone_level {
namespace {

// Stored blocks end to end, and where each starts. Both layouts have the same checksummed frame.
struct Blocks {
  void Add(Bytes raw, Codec codec) {
    offsets.push_back(bytes.size());
    StoredBlock::Append(1, raw, codec, bytes);
  }
  void Clear() {
    bytes.Clear();
    offsets.clear();
  }
  Bytes Read(size_t offset, Buffer& scratch) const {
    return StoredBlock({1, offset}, bytes.view().substr(offset)).Expand(scratch);
  }

  PageBuffer bytes;
  std::vector<size_t> offsets;
};

constexpr TableFormat kFormat;

uint64_t Encode(const std::vector<Entry>& entries, Codec codec, Blocks& blocks) {
  blocks.Clear();
  BlockBuilder builder(kFormat.restart_interval, 0);
  for (const Entry& entry : entries) {
    if (builder.size() >= kFormat.block_size) blocks.Add(builder.Finish(), codec);
    builder.Add(entry);
  }
  blocks.Add(builder.Finish(), codec);
  return entries.size();
}

uint64_t Decode(const Blocks& blocks) {
  uint64_t digest = 0;
  Buffer scratch;
  BlockIterator iterator;
  for (const size_t offset : blocks.offsets) {
    iterator.Reset(Block(blocks.Read(offset, scratch), 0));
    for (bool valid = iterator.First(); valid; valid = iterator.Next()) {
      digest = Digest(digest, iterator.entry());
    }
  }
  return digest;
}

// For each entry: u32 key size, u32 value size, u64 sequence and kind, key, value.
uint64_t EncodePlain(const std::vector<Entry>& entries, Blocks& blocks) {
  blocks.Clear();
  Buffer block;
  for (const Entry& entry : entries) {
    if (block.size() >= kFormat.block_size) {
      blocks.Add(block.view(), Codec::kNone);
      block.Clear();
    }
    block.AppendFixed(static_cast<uint32_t>(entry.key.size()));
    block.AppendFixed(static_cast<uint32_t>(entry.value.size()));
    block.AppendFixed(entry.sequence << 2 | static_cast<uint64_t>(entry.kind));
    block.Append(entry.key);
    block.Append(entry.value);
  }
  blocks.Add(block.view(), Codec::kNone);
  return entries.size();
}

uint64_t DecodePlain(const Blocks& blocks) {
  uint64_t digest = 0;
  Buffer scratch;
  for (const size_t offset : blocks.offsets) {
    for (ByteReader reader(blocks.Read(offset, scratch)); !reader.empty();) {
      const auto key_size = reader.Fixed<uint32_t>();
      const auto value_size = reader.Fixed<uint32_t>();
      const auto tag = reader.Fixed<uint64_t>();
      digest = Digest(digest, {reader.Take(key_size), reader.Take(value_size), tag >> 2});
    }
  }
  return digest;
}

}  // namespace

void BenchBlocks() {
  // Copied once sorted, so that the rows lie in memory in their order.
  const Rows scattered = Sorted(BenchWrites(50'000));
  const Rows sorted(scattered.begin(), scattered.end());
  std::vector<Entry> entries;
  entries.reserve(sorted.size());
  for (const Row& row : sorted) entries.push_back(row.entry());

  Blocks ours;
  Blocks plain;
  const auto race = [&](const std::string& name, Codec codec) {
    Race(
        "block encode, " + name, entries.size(), [&] { return Encode(entries, codec, ours); },
        "plain layout", [&] { return EncodePlain(entries, plain); });
    Race(
        "block decode, " + name, entries.size(), [&] { return Decode(ours); }, "plain layout",
        [&] { return DecodePlain(plain); });
    PrintSizes("block size, " + name, entries.size(), ours.bytes.size(), "plain layout",
               plain.bytes.size());
  };
  race("uncompressed", Codec::kNone);
  race("LZ4", Codec::kLz4);
  race("Zstandard", Codec::kZstd);
}

}  // namespace zone_level

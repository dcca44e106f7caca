#include "table/summary.h"

#include <algorithm>

#include "table/stored_block.h"

namespace zone_level {
namespace {

void AppendSized(Buffer& out, Bytes bytes) {
  AppendVarint(out, bytes.size());
  out.Append(bytes);
}

Bytes TakeSized(ByteReader& reader) { return reader.Take(reader.Varint()); }

}  // namespace

void Summary::Encode(Sequence base_sequence, std::span<const uint64_t> key_hashes,
                     std::span<const IndexEntry> blocks, Buffer& out) {
  AppendVarint(out, base_sequence);
  Buffer filter;
  BloomFilter::Build(key_hashes, filter);
  AppendSized(out, filter.view());

  const Bytes first = blocks.front().separator;
  const size_t shared = SharedPrefix(first, blocks.back().separator);
  AppendSized(out, first.substr(0, shared));
  for (const IndexEntry& block : blocks) {
    AppendVarint(out, block.stored_size);
    AppendSized(out, Bytes(block.separator).substr(shared));
  }
}

Summary::Summary(ByteReader reader, uint64_t data_size)
    : base_sequence_(reader.Varint()), filter_(TakeSized(reader)), offsets_{sizeof(TableHeader)} {
  const Bytes prefix = TakeSized(reader);
  std::vector<Bytes> suffixes;
  while (!reader.empty()) {
    const uint64_t size = reader.Varint();
    if (size <= StoredBlock::kHeaderSize ||
        size > data_size - std::min(data_size, offsets_.back())) {
      ThrowCorruption("a table's index names a block outside the table");
    }
    offsets_.push_back(offsets_.back() + size);
    suffixes.push_back(TakeSized(reader));
  }
  if (suffixes.empty() || offsets_.back() != data_size) {
    ThrowCorruption("a table's index does not cover the table");
  }
  offsets_.shrink_to_fit();
  separators_ = KeyIndex(prefix, suffixes);
}

size_t Summary::BlockAt(uint64_t offset) const {
  return std::upper_bound(offsets_.begin(), offsets_.end(), offset) - offsets_.begin() - 1;
}

}  // namespace zone_level

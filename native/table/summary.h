#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "base/entry.h"
#include "base/varint.h"
#include "table/bloom_filter.h"
#include "table/key_index.h"

namespace zone_level {

struct IndexEntry {
  // At or after the block's last key, and before any greater key in the next block.
  std::string separator;
  uint64_t stored_size;
};

// A table's Bloom filter and index: the block that follows its data blocks.
//
//   varint base sequence,  sized filter,  sized prefix of all separators,
//   then for each data block:  varint stored size,  sized rest of its separator
class Summary {
 public:
  static void Encode(Sequence base_sequence, std::span<const uint64_t> key_hashes,
                     std::span<const IndexEntry> blocks, Buffer& out);

  // Throws unless `encoded` is well formed and its blocks end at `data_size`.
  Summary(Bytes encoded, uint64_t data_size) : Summary(ByteReader(encoded), data_size) {}

  Sequence base_sequence() const { return base_sequence_; }
  const BloomFilter& filter() const { return filter_; }
  const KeyIndex& separators() const { return separators_; }
  size_t block_count() const { return separators_.size(); }
  // Also for `block` == block_count(), where it is the end of the data.
  uint64_t offset(size_t block) const { return offsets_[block]; }
  // Starts to fetch the part of the index that has `key`.
  void ExpectSearch(Bytes key) const {
    const size_t start = separators_.Expect(key);
    for (const size_t at : {size_t{0}, KeyIndex::kGroupSize / 2, KeyIndex::kGroupSize}) {
      __builtin_prefetch(&offsets_[std::min(start + at, block_count())]);
    }
  }
  // Requires that `offset` lies in a block.
  size_t BlockAt(uint64_t offset) const;

  size_t memory_used() const {
    return sizeof *this + filter_.size() + separators_.memory_used() +
           offsets_.size() * sizeof(uint64_t);
  }

 private:
  Summary(ByteReader reader, uint64_t data_size);

  Sequence base_sequence_;
  BloomFilter filter_;
  KeyIndex separators_;
  std::vector<uint64_t> offsets_;
};

}  // namespace zone_level

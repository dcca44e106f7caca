#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "base/crc32c.h"
#include "base/entry.h"

namespace zone_level {

// A table is a header, data blocks, the summary, padding and a footer. Readers use only the blocks
// and the summary. The two ends let repair find a table without the manifest.

using TableId = uint64_t;

// Every table is padded to this, so that it can be copied to any device.
inline constexpr size_t kTableAlignment = 4096;

// Stands for an entry's kind in a block if its value is separated. What takes the value's place is
// a Time, if it expires, and a u32 size.
inline constexpr uint64_t kSeparatedTag = 3;

struct TableHeader {
  static constexpr uint32_t kMagic = 0x48544c5a;  // "ZLTH"

  uint32_t magic = kMagic;
  uint32_t checksum = 0;  // Of the rest.
  TableId id = 0;
  Sequence base_sequence = 0;

  static TableHeader For(TableId id, Sequence base_sequence) {
    TableHeader header{.id = id, .base_sequence = base_sequence};
    header.checksum = Crc32c({reinterpret_cast<const char*>(&header.id), 2 * sizeof(uint64_t)});
    return header;
  }
  static std::optional<TableHeader> Parse(Bytes bytes) {
    if (bytes.size() < sizeof(TableHeader)) return std::nullopt;
    const auto header = Load<TableHeader>(bytes.data());
    if (header.magic != kMagic || header != For(header.id, header.base_sequence)) return {};
    return header;
  }
  bool operator==(const TableHeader&) const = default;
};
static_assert(sizeof(TableHeader) == 24);

struct TableFooter {
  static constexpr uint32_t kMagic = 0x42544c5a;           // "ZLTB"
  static constexpr uint32_t kValueFileMagic = 0x42564c5a;  // "ZLVB"

  TableId id;
  uint64_t size;
  uint64_t data_size;
  uint32_t magic;
  uint32_t checksum;  // Of all from the summary's start to here.
};
static_assert(sizeof(TableFooter) == 32);

}  // namespace zone_level

#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "base/entry.h"
#include "table/stored_file.h"

namespace zone_level {

// A value file holds records, each an operation as in packed_batch.h, in order of their sequence
// numbers. They lie in a stream, which is stored in chunks: stored blocks whose checksums cover an
// owner and a position in the stream. The log is stored in the same way, so a stretch of the log
// becomes a value file when an index is written for it. See docs/format.md.

inline constexpr size_t kMaxChunkSize = size_t{128} << 10;

// What a value file's records are.
enum class Contents : uint8_t { kValues, kRangeDeletes };

struct Chunk {
  uint64_t position;  // In the stream.
  uint64_t offset;    // In the file.
  uint32_t raw_size;
  uint32_t stored_size;  // With its header.
  uint32_t checksum;     // The same as in its header. Repair knows the chunk by it.

  uint64_t end() const { return position + raw_size; }
};

// Adds a chunk to `out`, and describes it. Its offset is that in `out`.
inline Chunk AppendChunk(uint64_t owner, uint64_t position, Bytes raw, Codec codec,
                         PageBuffer& out) {
  const size_t offset = out.size();
  StoredBlock::Append({owner, position}, raw, codec, out);
  return {position, offset, static_cast<uint32_t>(raw.size()),
          static_cast<uint32_t>(out.size() - offset), Load<uint32_t>(out.data() + offset)};
}

struct Record {
  Sequence sequence;
  uint64_t position;
  uint32_t size;
};

// Says where each record of a value file is. Immutable.
class ValueIndex {
 public:
  struct Layout {
    Contents contents = Contents::kValues;
    uint64_t owner = 0;  // The log's id, or else the file's own.
    // Where in the log's zones the data first lay. Only repair uses this.
    std::vector<Extent> origin;
    std::vector<Chunk> chunks;
    std::vector<Record> records;
  };

  // Chunks and records must each ascend, and not overlap.
  static void Encode(const Layout& layout, Buffer& out);

  // Throws unless `encoded` is well formed, and its chunks end by `data_size`.
  ValueIndex(Bytes encoded, uint64_t data_size);

  Contents contents() const { return layout_.contents; }
  uint64_t owner() const { return layout_.owner; }
  std::span<const Extent> origin() const { return layout_.origin; }
  std::span<const Chunk> chunks() const { return layout_.chunks; }
  std::span<const Record> records() const { return layout_.records; }

  // Null if there is none.
  const Record* Find(Sequence sequence) const;
  // The number of the chunk that holds `position`. Throws if none does.
  size_t ChunkAt(uint64_t position) const;

  size_t memory_used() const {
    return sizeof *this + chunks().size_bytes() + records().size_bytes();
  }

 private:
  Layout layout_;
};

}  // namespace zone_level

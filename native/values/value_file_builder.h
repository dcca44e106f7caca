#pragma once

#include <cstdint>
#include <vector>

#include "table/table_builder.h"
#include "values/value_index.h"

namespace zone_level {

struct BuiltValueFile {
  TableId id = 0;
  Contents contents = Contents::kValues;
  uint64_t size = 0;
  uint64_t data_size = 0;  // The index starts here.
  uint64_t records = 0;
  uint64_t record_bytes = 0;  // Before compression.
  // About the size that it would have without the bytes between its records.
  uint64_t dense_size = 0;
  Sequence first_sequence = 0;
  Sequence last_sequence = 0;
  // The start of the file, if that is in the log's zones already. `bytes` is the rest.
  std::vector<Extent> log_extents;
  PageBuffer bytes;
};

// Completes a file with its index and footer. Its data is `layout.origin` or else `data`. Requires
// a record.
BuiltValueFile FinishValueFile(TableId id, const ValueIndex::Layout& layout, Codec codec,
                               PageBuffer data);

// Builds a value file in memory. Small records share a chunk, so that they compress together.
class ValueFileBuilder {
 public:
  // `memory` is as for TableBuilder.
  ValueFileBuilder(TableId id, Contents contents, const TableFormat& format, PageBuffer memory);

  // Puts or range deletes, in order of their sequence numbers.
  void Add(const Entry& entry);

  bool empty() const { return layout_.records.empty(); }
  // About the size of the data so far.
  uint64_t size() const { return data_.size() + chunk_.size(); }

  // Requires a record.
  BuiltValueFile Finish() &&;

 private:
  void Append(Bytes bytes);
  void FinishChunk();

  const TableFormat format_;
  ValueIndex::Layout layout_;
  PageBuffer data_;
  Buffer chunk_;
  uint64_t chunk_position_ = 0;
};

}  // namespace zone_level

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/entry.h"
#include "table/key_index.h"
#include "table/table_file.h"

namespace zone_level {

// A table as the tree holds it. Compaction may have taken its front: keys before `smallest` are
// still in the file, and must not be seen.
struct Table {
  std::shared_ptr<TableFile> file;
  std::string smallest;
  std::string largest;
  Sequence largest_sequence = kMaxSequence;
  Sequence smallest_sequence = 0;
  // It holds nothing that a range delete up to this one hides.
  Sequence purged_sequence = 0;
  uint64_t separated_bytes = 0;
};

// Tables in key order that do not overlap. Immutable.
class Run {
 public:
  // Throws if the tables overlap or are out of order.
  explicit Run(std::vector<std::shared_ptr<const Table>> tables);

  const std::vector<std::shared_ptr<const Table>>& tables() const { return tables_; }
  Sequence largest_sequence() const { return largest_sequence_; }
  // The position of the first table that ends at or after `key`.
  size_t FirstReaching(Bytes key) const { return largest_keys_.LowerBound(key); }

  // The table whose range has `key`, or null.
  const TableFile* TableFor(Bytes key) const;

 private:
  std::vector<std::shared_ptr<const Table>> tables_;
  KeyIndex largest_keys_;
  Sequence largest_sequence_ = 0;
};

}  // namespace zone_level

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "jobs/merge_job.h"
#include "log/log_writer.h"
#include "values/value_file_builder.h"

namespace zone_level {

// The second half of a flush: it makes files for the values that the tables have left out, and for
// the range deletes. Values that lie close together in the log stay there, and only an index is
// written for them. The others are copied from the memtables.
class ValueFlush {
 public:
  struct Options {
    uint64_t file_size = 0;
    // Values in other chunks are copied.
    LogId log = 0;
    std::vector<LogChunk> chunks;
    // Range deletes up to here are in files already.
    Sequence range_sequence = 0;
  };

  // `job` has built all of its tables, and must outlive this.
  ValueFlush(const MergeJob& job, Options options);

  // The log's zones that the files will lie in.
  std::vector<ZoneId> LogZones() const;
  // Nothing after the last file. `memory` is as for TableBuilder.
  std::optional<BuiltValueFile> Next(TableId id, PageBuffer memory);

 private:
  // A put, and the chunks that hold it: none if `first_chunk` equals `end_chunk`.
  struct Value {
    Entry entry;
    uint64_t position = 0;
    size_t first_chunk = 0;
    size_t end_chunk = 0;
  };
  // Values that stay in the log, as one file.
  struct Stretch {
    size_t first;
    size_t end;
  };

  void Locate();
  void FindStretches();
  bool IsWorthLeaving(const Stretch& stretch) const;
  ValueIndex::Layout LayoutOf(const Stretch& stretch) const;
  std::optional<BuiltValueFile> BuildRangeDeletes(TableId id, PageBuffer memory) const;

  const MergeSpec& spec_;
  const Options options_;
  std::vector<Value> values_;  // By sequence.
  std::vector<Stretch> stretches_;
  size_t next_value_ = 0;
  size_t next_stretch_ = 0;
  bool has_built_range_deletes_ = false;
};

}  // namespace zone_level

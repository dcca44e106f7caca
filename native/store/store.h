#pragma once

#include <deque>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <utility>
#include <variant>
#include <vector>

#include "log/log_reader.h"
#include "log/log_writer.h"
#include "store/view.h"

namespace zone_level {

// Enough to read a table or a value file.
struct FileRecord {
  TableId id = 0;
  uint64_t data_size = 0;
  std::vector<Extent> extents;
};

// A table as the manifest describes it.
struct TableRecord {
  TableId id = 0;
  uint64_t data_size = 0;
  std::string smallest;
  std::string largest;
  std::vector<Extent> extents;
  Sequence largest_sequence = kMaxSequence;
  uint64_t fingerprint = 0;
  Sequence smallest_sequence = 0;
  Sequence purged_sequence = 0;
  uint64_t separated_bytes = 0;
};

// A value file as the manifest describes it. It has no extents if all of its values are dead.
struct ValueFileRecord {
  TableId id = 0;
  uint64_t data_size = 0;
  std::vector<Extent> extents;
  Sequence first_sequence = 0;
  Sequence last_sequence = 0;
  uint64_t fingerprint = 0;
};

// A change to the tree, as the scheduler decided it.
struct TreeChange {
  // New tables, and known ones whose bounds or extents changed.
  std::vector<TableRecord> tables;
  std::vector<TableId> removed;
  // All runs, newest first: each the position of an unchanged one in the last view, or its tables.
  std::vector<std::variant<size_t, std::vector<TableId>>> runs;
  // How many of the oldest memtables are now in tables.
  size_t flushed_memtables = 0;
  // New files of values, and known ones that have moved.
  std::vector<ValueFileRecord> value_files;
  // The first sequence of each that is gone or has moved.
  std::vector<Sequence> removed_value_files;
};

// The data of one open store: memtables, tables, caches and the log. It decides nothing.
// For one thread at a time; other threads read through a view.
class Store {
 public:
  // `sequence` is that of the last operation in the tables.
  Store(ZonedDevice& device, std::shared_ptr<Caches> caches, Sequence sequence);

  struct Replayed {
    uint64_t size = 0;
    bool whole = true;
  };
  // Takes up the range deletes in a file. Before Replay, and oldest file first.
  void LoadRangeDeletes(FileRecord record) { LoadRangeDeletes(std::move(record), *range_deletes_); }
  // Applies what an earlier log holds beyond the tables.
  Replayed Replay(const LogSource& source);
  // The log keeps track of values of `min_value_size` or more, so that a flush can leave them
  // there.
  void StartLog(TaskQueue& pool, LogWriter::Options options, size_t min_value_size = SIZE_MAX);
  // Frees a log that has stopped, so that another can start.
  void DropLog();

  struct WriteOptions {
    bool logged = true;
    // The batch goes into the memtable on this queue, and Seal must come next.
    TaskQueue* inserter = nullptr;
    // As for Memtable::Keep.
    std::unique_ptr<PageBlock> memory;
  };
  // Applies a packed batch, given in parts. Returns as LogWriter::Append does.
  bool Write(std::span<const Bytes> parts, WriteOptions options);
  bool Write(Bytes batch) { return Write({&batch, 1}, {}); }
  // To be called before a range delete is written: it must not change what these snapshots see.
  void ProtectSnapshots(std::vector<Sequence> snapshots) { snapshots_ = std::move(snapshots); }
  // Starts a new memtable.
  void Seal();
  // Returns the view that this replaces, which may be slow to free.
  std::shared_ptr<const View> Install(TreeChange change);

  // From now on it lists the batches in its memtables, for CopyChanges.
  void KeepChanges() { keeps_changes_ = true; }
  // Adds to `out` the listed batches that end after `after` and no later than `last`, until it has
  // `max_size` bytes. Each is two doubles, its first and last sequence, a u32 size, and the batch.
  void CopyChanges(Sequence after, Sequence last, size_t max_size, Buffer& out) const;

  Lookup Find(Bytes key, Sequence snapshot, const ReadOptions& options) {
    Count(context_.counters.lookups);
    return view_->Find(key, snapshot, options);
  }

  const std::unordered_map<TableId, std::shared_ptr<const Table>>& tables() const {
    return tables_;
  }
  std::shared_ptr<const Run> MakeRun(const std::vector<TableId>& ids) const;

  const std::shared_ptr<const View>& view() const { return view_; }
  // The view in which to read at `snapshot`. It differs only for a Replica's old snapshots.
  const std::shared_ptr<const View>& ViewAt(Sequence snapshot) const {
    return snapshot >= oldest_in_view_ ? view_ : RetainedView(snapshot);
  }
  Sequence sequence() const { return sequence_; }
  // As of the last write, but for what an inserter adds.
  size_t memtable_size() const { return memtable_size_; }
  TableContext& context() { return context_; }
  RangeDeletes& range_deletes() { return *range_deletes_; }
  bool has_log() const { return log_ != nullptr; }
  // Throws unless there is one.
  LogWriter& log();

 private:
  friend class Replica;

  struct Change {
    SequenceRange sequences;
    Bytes batch;  // In a memtable of the view.
  };
  struct Retained {
    Sequence oldest;
    std::shared_ptr<const View> view;
  };

  const std::shared_ptr<const View>& RetainedView(Sequence snapshot) const;
  void LoadRangeDeletes(FileRecord record, RangeDeletes& into);
  Bytes Apply(std::span<const Bytes> parts, WriteOptions options);
  // Tells the memtable where the large values of a batch will lie in the log, and lists them.
  void FindValues(Bytes batch, Sequence first_sequence);
  std::shared_ptr<const ValueSet> ChangeValues(TreeChange& change);
  std::shared_ptr<const View> Publish(View view);

  TableContext context_;
  std::shared_ptr<RangeDeletes> range_deletes_ = std::make_shared<RangeDeletes>();
  std::vector<Sequence> snapshots_;
  // The last sequence in the tables, and then in each sealed memtable. A crash can go back to any.
  std::vector<Sequence> flush_points_;
  size_t min_value_size_ = SIZE_MAX;
  std::vector<ValueSpan> found_values_;
  std::unordered_map<TableId, std::shared_ptr<const Table>> tables_;
  std::shared_ptr<Memtable> memtable_;
  size_t memtable_size_ = 0;
  std::shared_ptr<const void> memtable_owner_;  // The same, converted once and not at each write.
  std::shared_ptr<const View> view_;
  Sequence sequence_;
  std::unique_ptr<LogWriter> log_;
  bool keeps_changes_ = false;
  std::deque<Change> changes_;
  // The oldest snapshot that `view_` serves. Earlier views go by the first that they do not serve.
  Sequence oldest_in_view_ = 0;
  std::map<Sequence, Retained> retained_;
};

}  // namespace zone_level

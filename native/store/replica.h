#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "log/log_tail.h"
#include "store/store.h"

namespace zone_level {

// Keeps a store equal to one that another thread or process writes: its memtable follows the log,
// and its tree the manifest. For one thread.
class Replica {
 public:
  Replica(Store& store, ZonedDevice& device);

  // All that are in the manifest or in files.
  struct StoredRangeDeletes {
    std::vector<RangeDelete> in_manifest;
    std::vector<FileRecord> files;
  };

  struct Version {
    TreeChange change;
    Sequence flushed_sequence = 0;
    LogTail::Source log;
    // May be left out if they, the flushed sequence and the log's id are all as before.
    std::optional<StoredRangeDeletes> range_deletes;
    // The writer's merges know nothing of this store's snapshots. So the new tree serves only those
    // from `flushed_sequence` on, and older ones need the present view to be retained.
    bool retains_view = false;
  };

  // Changes nothing if it cannot read the range deletes. Returns the view that it replaces.
  std::shared_ptr<const View> Install(Version version);
  // Lets go of the view that was retained when the tree reached `flushed_sequence`.
  std::shared_ptr<const View> Release(Sequence flushed_sequence);

  LogTail::Outcome ReadLog(uint64_t max_size);
  LogTail& tail() { return tail_; }

 private:
  void Apply(Sequence first_sequence, Bytes batch);
  // Starts a memtable that has, of the present ones, only the batches after `flushed_sequence`.
  void Rebase(Sequence flushed_sequence, bool keeps_later);

  Store& store_;
  LogTail tail_;
  LogId log_ = 0;
};

}  // namespace zone_level

#include "store/replica.h"

#include <utility>

#include "base/error.h"

namespace zone_level {

Replica::Replica(Store& store, ZonedDevice& device) : store_(store), tail_(device) {
  store_.KeepChanges();
  store_.oldest_in_view_ = store_.sequence_;
}

std::shared_ptr<const View> Replica::Install(Version version) {
  std::shared_ptr<RangeDeletes> range_deletes;
  if (version.range_deletes) {
    range_deletes = std::make_shared<RangeDeletes>();
    for (const RangeDelete& one : version.range_deletes->in_manifest) range_deletes->Add(one, {});
    for (FileRecord& file : version.range_deletes->files) {
      store_.LoadRangeDeletes(std::move(file), *range_deletes);
    }
  }
  tail_.Follow(version.log);

  std::shared_ptr<const View> before = store_.view_;
  const Sequence flushed = version.flushed_sequence;
  if (version.retains_view) store_.retained_[flushed] = {store_.oldest_in_view_, before};
  // What the last log had beyond the tables, its successor has lost.
  const bool is_same_log = std::exchange(log_, version.log.id) == version.log.id;
  if (range_deletes) store_.range_deletes_ = range_deletes;
  if (flushed != store_.oldest_in_view_ || !is_same_log) {
    Rebase(flushed, is_same_log);
  } else if (range_deletes) {
    for (const auto& memtable : before->memtables) {
      for (const Entry& entry : memtable->range_deletes()) {
        range_deletes->Add(RangeDelete::Of(entry), store_.snapshots_);
      }
    }
  }
  store_.Install(std::move(version.change));
  return before;
}

void Replica::Rebase(Sequence flushed_sequence, bool keeps_later) {
  // It keeps the batches alive.
  const std::shared_ptr<const View> before = store_.view_;
  const std::deque<Store::Change> changes = std::exchange(store_.changes_, {});
  View view = *before;
  view.memtables.clear();
  store_.Publish(std::move(view));
  store_.flush_points_.clear();
  store_.sequence_ = store_.oldest_in_view_ = flushed_sequence;
  store_.Seal();
  for (const auto& [sequences, batch] : changes) {
    if (keeps_later && sequences.first > flushed_sequence) Apply(sequences.first, batch);
  }
}

std::shared_ptr<const View> Replica::Release(Sequence flushed_sequence) {
  auto node = store_.retained_.extract(flushed_sequence);
  return node ? std::move(node.mapped().view) : nullptr;
}

LogTail::Outcome Replica::ReadLog(uint64_t max_size) {
  return tail_.Read(max_size, [this](Sequence first, Bytes batch) { Apply(first, batch); });
}

void Replica::Apply(Sequence first_sequence, Bytes batch) {
  // Writes that skipped the log leave gaps.
  if (first_sequence <= store_.sequence_ || first_sequence > kMaxSequence / 2) {
    ThrowCorruption("the log does not follow on the tables");
  }
  store_.sequence_ = first_sequence - 1;
  store_.Apply({&batch, 1}, {});
}

}  // namespace zone_level

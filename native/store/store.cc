#include "store/store.h"

#include <algorithm>
#include <utility>

#include "base/error.h"
#include "base/packed_batch.h"

namespace zone_level {
Store::Store(ZonedDevice& device, std::shared_ptr<Caches> caches, Sequence sequence)
    : context_(device, std::move(caches)), view_(std::make_shared<View>()), sequence_(sequence) {
  Seal();
}

Store::Replayed Store::Replay(const LogSource& source) {
  const Sequence flushed = sequence_;
  // Without the manifest, nobody knows how much of the log is in tables. Its end is newest anyway.
  if (source.salvage) sequence_ = 0;
  uint64_t size = 0;
  const bool whole = ReplayLog(context_.device, source, [&](Sequence first_sequence, Bytes batch) {
    // Writes that skipped the log leave gaps.
    if (first_sequence <= sequence_ || first_sequence > kMaxSequence / 2) {
      ThrowCorruption("the log does not follow on the tables");
    }
    sequence_ = first_sequence - 1;
    size += Apply(batch).size();
  });
  sequence_ = std::max(sequence_, flushed);
  return {size, whole};
}

void Store::StartLog(TaskQueue& pool, LogWriter::Options options) {
  if (log_) ThrowInvalidArgument("The store has a log already");
  log_ = std::make_unique<LogWriter>(context_.device, pool, std::move(options));
}

void Store::DropLog() {
  if (!log().has_stopped()) ThrowInvalidArgument("The log has not stopped");
  log_.reset();
}

LogWriter& Store::log() {
  if (!log_) ThrowInvalidArgument("The store has no log");
  return *log_;
}

bool Store::Write(Bytes batch, bool logged) {
  if (batch.empty()) ThrowInvalidArgument("A batch cannot be empty");
  if (!logged) {
    Apply(batch);
    return true;
  }
  LogWriter& writer = log();
  // Before the memtable has it, or readers would see a write that was refused.
  writer.ThrowIfFailed();
  const Sequence first_sequence = sequence_ + 1;
  const Bytes copy = Apply(batch);
  return writer.Append(first_sequence, copy, memtable_owner_);
}

Bytes Store::Apply(Bytes batch) {
  const uint32_t count = CheckBatch(batch);
  const Bytes copy = memtable_->Apply(batch, sequence_ + 1);
  sequence_ += count;
  if (const Entry first = ReadOperation(copy.data()); first.kind == Kind::kRangeDelete) {
    KeyRange range{std::string(first.key), std::nullopt};
    if (!first.value.empty()) range.upper = first.value;
    range_deletes_.Add({std::move(range), sequence_}, std::max(newest_snapshot_, sealed_sequence_));
  }
  return copy;
}

void Store::Seal() {
  sealed_sequence_ = sequence_;
  auto memtable = std::make_shared<Memtable>();
  View view = *view_;
  view.memtables.insert(view.memtables.begin(), memtable);
  Publish(std::move(view));
  memtable_owner_ = memtable_ = std::move(memtable);
}

std::shared_ptr<const View> Store::Install(TreeChange change) {
  if (change.flushed_memtables >= view_->memtables.size()) {
    ThrowInvalidArgument("Only a sealed memtable can be flushed");
  }
  for (TableRecord& record : change.tables) {
    std::shared_ptr<TableFile> file;
    if (const auto known = tables_.find(record.id); known != tables_.end()) {
      file = known->second->file;
      file->Relocate(std::move(record.extents));
      file->UncacheBefore(record.smallest);
    } else {
      file = std::make_shared<TableFile>(context_, record.id, record.data_size,
                                         std::move(record.extents), record.fingerprint);
    }
    tables_[record.id] =
        std::make_shared<const Table>(Table{std::move(file), std::move(record.smallest),
                                            std::move(record.largest), record.largest_sequence});
  }
  for (const TableId id : change.removed) tables_.erase(id);

  View view;
  view.memtables = view_->memtables;
  view.memtables.resize(view.memtables.size() - change.flushed_memtables);
  for (const auto& run : change.runs) {
    const auto* position = std::get_if<size_t>(&run);
    view.runs.push_back(position != nullptr ? view_->runs.at(*position)
                                            : MakeRun(std::get<std::vector<TableId>>(run)));
  }
  return Publish(std::move(view));
}

std::shared_ptr<const Run> Store::MakeRun(const std::vector<TableId>& ids) const {
  std::vector<std::shared_ptr<const Table>> tables;
  tables.reserve(ids.size());
  for (const TableId id : ids) tables.push_back(tables_.at(id));
  return std::make_shared<const Run>(std::move(tables));
}

std::shared_ptr<const View> Store::Publish(View view) {
  view.number = view_->number + 1;
  view.range_deletes = &range_deletes_;
  view.context = &context_;
  return std::exchange(view_, std::make_shared<const View>(std::move(view)));
}

}  // namespace zone_level

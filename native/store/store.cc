#include "store/store.h"

#include <algorithm>
#include <utility>

#include "base/error.h"
#include "base/packed_batch.h"

namespace zone_level {
namespace {

// Enough for the filters and indexes of some 30 million small entries.
constexpr size_t kMinSummaryCacheSize = size_t{64} << 20;

}  // namespace

Store::Store(ZonedDevice& device, size_t cache_size, Sequence sequence)
    : context_{device, Cache<SharedBlock>(cache_size),
               Cache<std::shared_ptr<const Summary>>(std::max(cache_size, kMinSummaryCacheSize))},
      view_(std::make_shared<View>()),
      sequence_(sequence) {
  Seal();
}

uint64_t Store::Replay(const LogSource& source) {
  uint64_t size = 0;
  ReplayLog(context_.device, source, [&](Sequence first_sequence, Bytes batch) {
    if (first_sequence != sequence_ + 1) ThrowCorruption("the log does not follow on the tables");
    size += Apply(batch).size();
  });
  return size;
}

void Store::StartLog(WorkerPool& pool, LogWriter::Options options) {
  if (log_) ThrowInvalidArgument("The store has a log already");
  log_ = std::make_unique<LogWriter>(context_.device, pool, std::move(options));
}

LogWriter& Store::log() {
  if (!log_) ThrowInvalidArgument("The store has no log");
  return *log_;
}

bool Store::Write(Bytes batch) {
  if (batch.empty()) ThrowInvalidArgument("A batch cannot be empty");
  LogWriter& writer = log();
  // Before the memtable has it, or readers would see a write that was refused.
  writer.ThrowIfFailed();
  const Sequence first_sequence = sequence_ + 1;
  return writer.Append(first_sequence, Apply(batch), memtable_owner_);
}

Bytes Store::Apply(Bytes batch) {
  const uint32_t count = CheckBatch(batch);
  const Bytes copy = memtable_->Apply(batch, sequence_ + 1);
  sequence_ += count;
  return copy;
}

void Store::Seal() {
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
    } else {
      file = std::make_shared<TableFile>(context_, record.id, record.data_size,
                                         std::move(record.extents));
    }
    tables_[record.id] = std::make_shared<const Table>(
        Table{std::move(file), std::move(record.smallest), std::move(record.largest)});
  }
  for (const TableId id : change.removed) {
    if (const auto table = tables_.extract(id)) table.mapped()->file->EvictSummary();
  }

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
  return std::exchange(view_, std::make_shared<const View>(std::move(view)));
}

}  // namespace zone_level

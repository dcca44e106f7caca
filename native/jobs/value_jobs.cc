#include "jobs/value_jobs.h"

#include <algorithm>
#include <utility>

#include "base/packed_batch.h"
#include "jobs/damage.h"
#include "jobs/live_value_filter.h"
#include "table/run_iterator.h"

namespace zone_level {
namespace {

constexpr ReadOptions kInPassing{.fill_cache = false, .io_class = IoClass::kCleaning};

bool HasValue(const ValueSet& values, const Entry& put) {
  const ValueSet::Slot* const slot = values.Find(put.sequence);
  if (slot == nullptr || !slot->file) return false;
  const auto index = slot->file->LoadIndex({});
  const Record* const record = index->Find(put.sequence);
  return record != nullptr && record->size == OperationSize(put);
}

}  // namespace

std::optional<BuiltValueFile> RewriteValues(const View& view,
                                            std::span<const Sequence> first_sequences,
                                            std::span<const Sequence> readers,
                                            ValueFileBuilder builder) {
  LiveValueFilter live(view, readers, builder);
  for (const Sequence first : first_sequences) {
    const ValueSet::Slot* const slot = view.values->Find(first);
    if (slot == nullptr || !slot->file) continue;
    slot->file->ForEach(*slot->file->LoadIndex(kInPassing),
                        [&](const Entry& put) { live.Add(put); });
  }
  live.Flush();
  if (builder.empty()) return std::nullopt;
  return std::move(builder).Finish();
}

References CountReferences(std::shared_ptr<const Table> table, const ValueSet& values) {
  References references;
  const Run run({std::move(table)});
  RunIterator entries(run, Direction::kForward, kInPassing);
  for (entries.Rewind(); entries.valid(); entries.Next()) {
    if (entries.entry().separated) values.Count(entries.entry(), references);
  }
  return references;
}

ValueFindings ExamineValueFile(const ValueFile& file, std::optional<TableId> rebuild_as) {
  ValueFindings findings;
  const auto note = [&](const Error& error) {
    if (!IsDamage(error)) throw Error(error);
    if (findings.problems.empty() || findings.problems.back() != error.what())
      findings.problems.emplace_back(error.what());
  };
  std::shared_ptr<const ValueIndex> index;
  try {
    index = file.LoadIndex(kInPassing);
    Buffer tail;
    file.Read(file.data_size(), file.size() - file.data_size(), kInPassing, tail);
    file.CheckFooter(tail.view());
  } catch (const Error& error) {
    note(error);
  }
  if (!index) return findings;

  ValueFileBuilder builder(rebuild_as.value_or(0), index->contents(), {}, {});
  file.ForEach(
      *index,
      [&](const Entry& entry) {
        if (rebuild_as) builder.Add(entry);
      },
      note);
  if (!builder.empty()) findings.rebuilt = std::move(builder).Finish();
  return findings;
}

ValueAudit AuditValues(const View& view) {
  ValueAudit audit;
  std::optional<std::string> last_key;
  const auto entries = view.NewIterator(Direction::kForward, kMaxSequence, kInPassing);
  for (entries->Rewind(); entries->valid(); entries->Next()) {
    const Entry& entry = entries->entry();
    const bool is_newest = last_key != entry.key;
    last_key = entry.key;
    if (!entry.separated) continue;
    view.values->Count(entry, audit.references);
    const bool is_visible =
        is_newest && entry.Current().kind != Kind::kDelete &&
        !(view.has_range_deletes() && view.range_deletes->Hides(entry, kMaxSequence));
    if (is_visible && !HasValue(*view.values, entry)) audit.lost_keys.emplace_back(entry.key);
  }
  return audit;
}

}  // namespace zone_level

#include "jobs/merge_job.h"

#include <algorithm>
#include <utility>

namespace zone_level {
namespace {

// A step ends after this many tables' worth of input even if little survived. That keeps steps
// short, and lets the scheduler free the inputs behind it.
constexpr uint64_t kMaxInputPerStep = 32;

}  // namespace

MergeJob::MergeJob(MergeSpec spec)
    : spec_(std::move(spec)),
      read_options_{.may_block = true, .fill_cache = false, .io_class = spec_.io_class},
      input_(OpenSources(), Direction::kForward) {}

std::vector<std::unique_ptr<EntryIterator>> MergeJob::OpenSources() {
  std::vector<std::unique_ptr<EntryIterator>> sources;
  sources.reserve(spec_.memtables.size() + spec_.runs.size());
  for (const auto& memtable : spec_.memtables) sources.push_back(memtable->NewVersionIterator());
  for (const auto& run : spec_.runs) {
    auto source = std::make_unique<RunIterator>(*run, Direction::kForward, read_options_);
    runs_.push_back(source.get());
    sources.push_back(std::move(source));
  }
  return sources;
}

MergeJob::Step MergeJob::Advance(TableId id, PageBuffer memory) {
  if (!std::exchange(started_, true)) input_.Rewind();
  memory.Reserve(spec_.table_size + spec_.table_size / 16);
  TableBuilder builder(id, spec_.format, spec_.base_sequence, std::move(memory));

  // Stopping a little early lets the last block and the footer fit in the table size.
  const uint64_t full = spec_.table_size - std::min<uint64_t>(spec_.table_size / 8, 2048);
  for (uint64_t consumed = 0; HasInput() && consumed < kMaxInputPerStep * spec_.table_size;) {
    if ((PassCuts(input_.entry().key) || builder.size() >= full) && !builder.empty()) break;
    consumed += MergeKey(builder);
  }

  Step step;
  if (!builder.empty()) step.table = std::move(builder).Finish();
  if (HasInput()) step.next = input_.entry().key;
  for (const RunIterator* run : runs_) step.offsets.push_back(run->offset());
  return step;
}

bool MergeJob::HasInput() const {
  return input_.valid() && (!spec_.until || Compare(input_.entry().key, *spec_.until) < 0);
}

bool MergeJob::PassCuts(Bytes key) {
  const size_t before = next_cut_;
  while (next_cut_ < spec_.cuts.size() && Compare(spec_.cuts[next_cut_], key) <= 0) ++next_cut_;
  return next_cut_ != before;
}

// Snapshots divide a key's versions into stripes. Every reader sees at most the newest version of
// a stripe, so the others go.
size_t MergeJob::MergeKey(TableBuilder& builder) {
  const std::vector<Sequence>& snapshots = spec_.snapshots;
  key_.Assign(input_.entry().key);
  size_t size = 0;
  size_t newer_stripe = SIZE_MAX;
  do {
    Entry entry = input_.entry();
    size += entry.key.size() + entry.value.size() + sizeof(Sequence);
    const size_t stripe =
        std::lower_bound(snapshots.begin(), snapshots.end(), entry.sequence) - snapshots.begin();
    if (std::exchange(newer_stripe, stripe) != stripe) {
      // Everyone sees it and nothing lies beneath, so its sequence no longer matters.
      const bool settled = stripe == 0 && spec_.bottom;
      if (settled) entry.sequence = spec_.base_sequence;
      if (!settled || entry.kind != Kind::kDelete) builder.Add(entry);
    }
    input_.Next();
  } while (input_.valid() && Compare(input_.entry().key, key_.view()) == 0);
  return size;
}

}  // namespace zone_level

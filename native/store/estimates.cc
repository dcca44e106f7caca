#include "store/estimates.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "table/block_reader.h"

namespace zone_level {
namespace {

// Gives a standard error of about two points.
constexpr uint64_t kSamples = 400;
constexpr ReadOptions kUncached{
    .may_block = true, .fill_cache = false, .io_class = IoClass::kPrefetch};

uint64_t OffsetOf(const Table& table, Bytes key) {
  if (Compare(key, table.largest) > 0) return table.file->size();
  if (Compare(key, table.smallest) <= 0) return 0;
  const auto summary = table.file->LoadSummary({});
  return summary->offset(summary->separators().LowerBound(key));
}

// Judges the entry that holds the table's byte at `offset`.
bool IsGarbage(const View& view, const Table& table, uint64_t offset, Sequence oldest_snapshot) {
  const auto summary = table.file->LoadSummary(kUncached);
  offset = std::max(offset, summary->offset(0));
  const size_t index = summary->BlockAt(offset);
  const SharedBlock contents = table.file->LoadBlock(*summary, index, kUncached);
  BlockIterator block;
  block.Reset(Block(contents.view(), summary->base_sequence()));
  const auto weight = [&] { return 1 + block.entry().key.size() + block.entry().value.size(); };

  uint64_t total = 0;
  for (bool more = block.First(); more; more = block.Next()) total += weight();
  const uint64_t start = summary->offset(index);
  uint64_t skip = total * (offset - start) / (summary->offset(index + 1) - start);
  for (block.First(); skip >= weight(); block.Next()) skip -= weight();

  const Entry& entry = block.entry();
  if (Compare(entry.key, table.smallest) < 0) return true;
  if (entry.sequence > oldest_snapshot) return false;
  const Lookup newest = view.Find(entry.key, oldest_snapshot, kUncached);
  return !newest.has_value() || newest.entry.sequence != entry.sequence;
}

}  // namespace

uint64_t EstimateSize(const View& view, Bytes lower, Bytes upper) {
  if (Compare(lower, upper) >= 0) return 0;
  uint64_t size = 0;
  for (const auto& memtable : view.memtables) {
    const auto entries = memtable->NewIterator(Direction::kForward, kMaxSequence);
    for (entries->Seek(lower); entries->valid() && entries->entry().key < upper; entries->Next()) {
      size += entries->entry().key.size() + entries->entry().value.size();
    }
  }
  for (const auto& run : view.runs) {
    const auto& tables = run->tables();
    for (size_t i = run->FirstReaching(lower); i < tables.size() && tables[i]->smallest < upper;
         ++i) {
      size += OffsetOf(*tables[i], upper) - OffsetOf(*tables[i], lower);
    }
  }
  return size;
}

GarbageSurvey SurveyGarbage(const View& view, GarbageSurvey survey, Sequence oldest_snapshot,
                            std::span<const TableId> doomed, std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  uint64_t total = 0;
  for (const auto& run : view.runs) {
    for (const auto& table : run->tables()) total += table->file->data_size();
  }
  if (total == 0) return {1, survey.garbage};

  // One sample from a random place in each stride, so that no pattern in the data can hide.
  auto stride = static_cast<uint64_t>(std::round(std::min(survey.sampled, 1.0) * kSamples));
  std::mt19937_64 random(view.number * kSamples + stride);
  const auto place = [&] { return (stride * total + random() % total) / kSamples; };
  uint64_t next = place();
  uint64_t start = 0;
  for (const auto& run : view.runs) {
    for (const auto& table : run->tables()) {
      for (; next < start + table->file->data_size(); next = place()) {
        if (!std::binary_search(doomed.begin(), doomed.end(), table->file->id()) &&
            IsGarbage(view, *table, next - start, oldest_snapshot)) {
          survey.garbage += 1.0 / kSamples;
        }
        survey.sampled = static_cast<double>(++stride) / kSamples;
        if (std::chrono::steady_clock::now() >= deadline) return survey;
      }
      start += table->file->data_size();
    }
  }
  return survey;
}

}  // namespace zone_level

#include "table/run.h"

#include <utility>

#include "base/error.h"
#include "table/block_reader.h"

namespace zone_level {

Run::Run(std::vector<std::shared_ptr<const Table>> tables) : tables_(std::move(tables)) {
  std::vector<Bytes> largest;
  largest.reserve(tables_.size());
  for (const auto& table : tables_) {
    if (table->smallest > table->largest ||
        (!largest.empty() && table->smallest <= largest.back())) {
      ThrowCorruption("table " + std::to_string(table->file->id()) + " is out of key order");
    }
    largest.emplace_back(table->largest);
    largest_sequence_ = std::max(largest_sequence_, table->largest_sequence);
  }
  largest_keys_ = KeyIndex::Of(largest);
}

void Run::Find(Bytes key, uint64_t key_hash, Sequence snapshot, const ReadOptions& options,
               Lookup& result) const {
  const size_t position = FirstReaching(key);
  if (position == tables_.size() || Compare(key, tables_[position]->smallest) < 0) return;
  const TableFile& file = *tables_[position]->file;

  const std::shared_ptr<const Summary> summary = file.LoadSummary(options);
  if (!summary) {
    result.outcome = Lookup::Outcome::kWouldBlock;
    return;
  }
  // The store's own sampling is no part of what reads cost.
  const bool counts = options.io_class == IoClass::kRead;
  if (counts) Count(file.counters().filter_probes);
  if (!summary->filter().MayContain(key_hash)) return;
  if (counts) Count(file.counters().table_reads);

  const KeyIndex& separators = summary->separators();
  for (size_t index = separators.LowerBound(key); index < separators.size(); ++index) {
    SharedBlock block = file.LoadBlock(*summary, index, options);
    if (!block) {
      result.outcome = Lookup::Outcome::kWouldBlock;
      return;
    }
    if (counts) file.CountRead(*summary, index);
    if (const auto entry = Block(block.view(), summary->base_sequence()).Find(key, snapshot)) {
      result = {Lookup::Outcome::kFound, *entry, std::move(block)};
      return;
    }
    // Only if the block ends with this key can older versions follow in the next.
    if (!separators.Equals(index, key)) break;
  }
  if (counts) Count(file.usage().wasted_seeks);
}

}  // namespace zone_level

#include "store/view.h"

#include <utility>

#include "table/run_iterator.h"

namespace zone_level {

Lookup View::Find(Bytes key, Sequence snapshot, const ReadOptions& options) const {
  Lookup result;
  for (const auto& memtable : memtables) {
    if (const std::optional<Entry> entry = memtable->Find(key, snapshot)) {
      result.outcome = Lookup::Outcome::kFound;
      result.entry = *entry;
      return result;
    }
  }
  const uint64_t key_hash = HashKey(key);
  for (const auto& run : runs) {
    run->Find(key, key_hash, snapshot, options, result);
    if (result.outcome != Lookup::Outcome::kAbsent) break;
  }
  return result;
}

std::unique_ptr<MergeIterator> View::NewIterator(Direction direction, Sequence snapshot,
                                                 const ReadOptions& options) const {
  std::vector<std::unique_ptr<EntryIterator>> sources;
  sources.reserve(memtables.size() + runs.size());
  for (const auto& memtable : memtables) {
    if (!memtable->empty()) sources.push_back(memtable->NewIterator(direction, snapshot));
  }
  for (const auto& run : runs) {
    sources.push_back(std::make_unique<RunIterator>(*run, direction, options));
  }
  return std::make_unique<MergeIterator>(std::move(sources), direction);
}

}  // namespace zone_level

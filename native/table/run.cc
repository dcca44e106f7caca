#include "table/run.h"

#include <utility>

#include "base/error.h"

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

const TableFile* Run::TableFor(Bytes key) const {
  const size_t position = FirstReaching(key);
  const bool is_inside =
      position < tables_.size() && Compare(key, tables_[position]->smallest) >= 0;
  return is_inside ? tables_[position]->file.get() : nullptr;
}

}  // namespace zone_level

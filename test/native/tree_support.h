#pragma once

#include <doctest/doctest.h>

#include <memory>

#include "memory_device.h"
#include "memtable/memtable.h"
#include "rows.h"
#include "store/store.h"
#include "support.h"
#include "table/table_builder.h"

namespace zone_level {

inline constexpr std::array kDirections = {Direction::kForward, Direction::kReverse};
inline constexpr ReadOptions kBlocking;

inline Rows ReadRows(EntryIterator& iterator, size_t limit = SIZE_MAX) {
  Rows rows;
  for (; iterator.valid() && rows.size() < limit; iterator.Next()) {
    rows.push_back(Row::Of(iterator.entry()));
  }
  return rows;
}

// Compares a whole walk, and short ones after seeks to present and absent keys, with the model.
inline void CheckWalks(EntryIterator& iterator, Direction direction, const Rows& sorted) {
  const bool forward = direction == Direction::kForward;
  iterator.Rewind();
  REQUIRE(ReadRows(iterator) == (forward ? sorted : Rows(sorted.rbegin(), sorted.rend())));

  std::mt19937_64 random(sorted.size());
  for (int seek = 0; seek < 200; ++seek) {
    const bool present = seek % 2 == 0 && !sorted.empty();
    const std::string key = present ? sorted[random() % sorted.size()].key : AwkwardKey(random);
    const auto gap = LowerBound(sorted, key);
    const ptrdiff_t count =
        std::min<ptrdiff_t>(5, forward ? sorted.end() - gap : gap - sorted.begin());
    Rows expected = forward ? Rows(gap, gap + count) : Rows(gap - count, gap);
    if (!forward) std::reverse(expected.begin(), expected.end());
    iterator.Seek(key);
    REQUIRE(ReadRows(iterator, 5) == expected);
  }
}

inline std::shared_ptr<Memtable> MemtableOf(const Rows& writes) {
  auto memtable = std::make_shared<Memtable>();
  for (const Row& row : writes) {
    memtable->Apply(memtable->Keep(std::array{Packed(row).view()}), row.sequence);
  }
  return memtable;
}

// A store on small zones, so that tables have many extents and blocks straddle them.
struct TreeFixture {
  static constexpr uint64_t kZoneCapacity = 4 * kKiB;
  static constexpr size_t kBlockSize = 512;

  TableRecord Place(const BuiltTable& table) {
    const TableProperties& properties = table.properties;
    TableRecord record{
        properties.id, properties.data_size, properties.smallest, properties.largest, {}};
    for (size_t at = 0; at < table.bytes.size(); at += kZoneCapacity) {
      const Bytes part = table.bytes.view().substr(at, kZoneCapacity);
      device.Append(next_zone, 0, part, IoClass::kFlush);
      record.extents.push_back({next_zone++, 0, part.size()});
    }
    return record;
  }

  TableRecord Build(const Rows& sorted) {
    TableBuilder builder(next_id++, format, 1, {});
    for (const Row& row : sorted) builder.Add(row.entry());
    return Place(std::move(builder).Finish());
  }

  std::shared_ptr<const Run> RunOf(const std::vector<TableRecord>& records) {
    std::vector<std::shared_ptr<const Table>> tables;
    tables.reserve(records.size());
    for (const TableRecord& record : records) {
      tables.push_back(std::make_shared<Table>(Table{
          std::make_shared<TableFile>(store.context(), record.id, record.data_size, record.extents),
          record.smallest, record.largest}));
    }
    return std::make_shared<Run>(std::move(tables));
  }

  // Tables of about `rows_per_table` rows, which keep each key's versions together.
  std::vector<TableRecord> BuildAll(const Rows& sorted, size_t rows_per_table = 500) {
    std::vector<TableRecord> records;
    Rows part;
    for (size_t i = 0; i < sorted.size(); ++i) {
      part.push_back(sorted[i]);
      if (i + 1 == sorted.size() ||
          (part.size() >= rows_per_table && sorted[i + 1].key != sorted[i].key)) {
        records.push_back(Build(std::exchange(part, {})));
      }
    }
    return records;
  }

  MemoryDevice device{kZoneCapacity, kBlockSize};
  Store store{device, std::make_shared<Caches>(64 * kKiB), 0};
  TableFormat format{.block_size = 256, .restart_interval = 4, .alignment = kBlockSize};
  ZoneId next_zone = 0;
  TableId next_id = 1;
};

}  // namespace zone_level

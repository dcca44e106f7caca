#pragma once

#include <algorithm>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "base/entry.h"

namespace zone_level {

// An entry that owns its bytes. A list of them in forward order is the model for every structure.
struct Row {
  std::string key;
  Sequence sequence = 0;
  std::optional<std::string> value;  // None for a delete.

  static Row Of(const Entry& entry) {
    Row row{std::string(entry.key), entry.sequence, std::nullopt};
    if (entry.kind == Kind::kPut) row.value = entry.value;
    return row;
  }
  Entry entry() const {
    return {key, value ? Bytes(*value) : Bytes(), sequence, value ? Kind::kPut : Kind::kDelete};
  }
  bool operator==(const Row&) const = default;
};
using Rows = std::vector<Row>;

inline void Pack(const Entry& entry, Buffer& batch) {
  batch.AppendFixed(static_cast<uint32_t>(entry.key.size() << 8 | static_cast<size_t>(entry.kind)));
  if (entry.kind != Kind::kDelete) batch.AppendFixed(static_cast<uint32_t>(entry.value.size()));
  batch.Append(entry.key);
  batch.Append(entry.value);
}

inline Buffer Packed(const Row& row) {
  Buffer batch;
  Pack(row.entry(), batch);
  return batch;
}

// Keys that often repeat, are prefixes of each other, tie in eight bytes, and hold extreme bytes.
inline std::string AwkwardKey(std::mt19937_64& random) {
  constexpr Bytes kLetters("\0\1a\x7f\x80\xff", 6);
  std::string key = random() % 4 == 0 ? "a long shared prefix" : "";
  for (size_t left = random() % 5; left > 0; --left) {
    key += random() % 4 == 0 ? static_cast<char>(random()) : kLetters[random() % kLetters.size()];
  }
  return key;
}

// In order of writing, numbered from `first`.
inline Rows RandomWrites(size_t count, uint64_t seed, Sequence first = 1) {
  std::mt19937_64 random(seed);
  Rows rows;
  for (Sequence sequence = first; rows.size() < count; ++sequence) {
    rows.push_back({AwkwardKey(random), sequence, std::nullopt});
    if (random() % 5 == 0) continue;
    const size_t size = random() % (random() % 100 == 0 ? 3000 : 40);
    rows.back().value = (std::to_string(sequence) + std::string(size, 'v')).substr(0, size);
  }
  return rows;
}

inline Rows Sorted(Rows rows) {
  std::sort(rows.begin(), rows.end(), [](const Row& a, const Row& b) {
    return a.key != b.key ? a.key < b.key : a.sequence > b.sequence;
  });
  return rows;
}

inline Rows::const_iterator LowerBound(const Rows& sorted, Bytes key) {
  return std::partition_point(sorted.begin(), sorted.end(),
                              [&](const Row& row) { return row.key < key; });
}

// For each key, the newest version that `snapshot` sees.
inline Rows VisibleAt(const Rows& sorted, Sequence snapshot) {
  Rows visible;
  for (const Row& row : sorted) {
    if (row.sequence <= snapshot && (visible.empty() || visible.back().key != row.key)) {
      visible.push_back(row);
    }
  }
  return visible;
}

inline std::optional<Row> FindIn(const Rows& sorted, Bytes key, Sequence snapshot) {
  for (auto row = LowerBound(sorted, key); row != sorted.end() && row->key == key; ++row) {
    if (row->sequence <= snapshot) return *row;
  }
  return std::nullopt;
}

}  // namespace zone_level

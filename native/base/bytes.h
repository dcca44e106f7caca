#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace zone_level {

static_assert(std::endian::native == std::endian::little, "Stored integers are little-endian");

// Borrowed bytes. They sort as unsigned values, a prefix first.
using Bytes = std::string_view;

template <typename T>
T Load(const char* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
void Put(char* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

// Copies `bytes` and returns the end of the copy.
inline char* PutBytes(char* to, Bytes bytes) {
  if (!bytes.empty()) std::memcpy(to, bytes.data(), bytes.size());
  return to + bytes.size();
}

constexpr uint64_t RoundDown(uint64_t value, uint64_t unit) { return value / unit * unit; }
constexpr uint64_t RoundUp(uint64_t value, uint64_t unit) {
  return RoundDown(value + unit - 1, unit);
}

inline size_t SharedPrefix(Bytes a, Bytes b) {
  const size_t limit = std::min(a.size(), b.size());
  size_t at = 0;
  for (; at + 8 <= limit; at += 8) {
    const uint64_t difference = Load<uint64_t>(a.data() + at) ^ Load<uint64_t>(b.data() + at);
    if (difference != 0) return at + std::countr_zero(difference) / 8;
  }
  while (at < limit && a[at] == b[at]) ++at;
  return at;
}

// As Bytes::compare, but inline: keys are short, and a call to memcmp would cost more than they do.
inline int Compare(Bytes a, Bytes b) {
  const size_t at = SharedPrefix(a, b);
  if (at < a.size() && at < b.size()) {
    return static_cast<uint8_t>(a[at]) - static_cast<uint8_t>(b[at]);
  }
  return static_cast<int>(a.size() > b.size()) - static_cast<int>(a.size() < b.size());
}

}  // namespace zone_level

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/bytes.h"

namespace zone_level {

// Sorted keys, laid out for search. After the prefix that all share, each key's next eight bytes
// stand in an array of integers, and the rest is read only to break a tie.
class KeyIndex {
 public:
  KeyIndex() = default;
  // Each key is `prefix` followed by one of `suffixes`.
  KeyIndex(Bytes prefix, std::span<const Bytes> suffixes);
  static KeyIndex Of(std::span<const Bytes> keys);

  // The position of the first key >= `key`, or size().
  size_t LowerBound(Bytes key) const;
  bool Equals(size_t position, Bytes key) const {
    return key.starts_with(prefix_) && key.substr(prefix_.size()) == Suffix(position);
  }

  size_t size() const { return heads_.size(); }
  size_t memory_used() const {
    return prefix_.size() + suffixes_.size() + size() * 2 * sizeof(uint64_t);
  }

 private:
  Bytes Suffix(size_t position) const {
    return Bytes(suffixes_).substr(starts_[position], starts_[position + 1] - starts_[position]);
  }

  std::string prefix_;
  std::vector<uint64_t> heads_;
  std::vector<uint64_t> starts_;
  std::string suffixes_;
};

}  // namespace zone_level

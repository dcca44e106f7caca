#include "table/key_index.h"

namespace zone_level {
namespace {

// Heads sort as their keys do, but unequal keys may have equal heads.
uint64_t Head(Bytes suffix) {
  if (suffix.size() >= 8) return __builtin_bswap64(Load<uint64_t>(suffix.data()));
  uint64_t head = 0;
  for (size_t i = 0; i < suffix.size(); ++i) {
    head |= static_cast<uint64_t>(static_cast<uint8_t>(suffix[i])) << (56 - 8 * i);
  }
  return head;
}

}  // namespace

KeyIndex::KeyIndex(Bytes prefix, std::span<const Bytes> suffixes) : prefix_(prefix) {
  heads_.reserve(suffixes.size());
  starts_.reserve(suffixes.size() + 1);
  starts_.push_back(0);
  for (const Bytes suffix : suffixes) {
    heads_.push_back(Head(suffix));
    suffixes_.append(suffix);
    starts_.push_back(suffixes_.size());
  }
  suffixes_.shrink_to_fit();
}

KeyIndex KeyIndex::Of(std::span<const Bytes> keys) {
  if (keys.empty()) return {};
  Bytes prefix = keys.front();
  for (const Bytes key : keys) prefix = prefix.substr(0, SharedPrefix(prefix, key));
  std::vector<Bytes> suffixes(keys.begin(), keys.end());
  for (Bytes& suffix : suffixes) suffix.remove_prefix(prefix.size());
  return {prefix, suffixes};
}

size_t KeyIndex::LowerBound(Bytes key) const {
  if (size() == 0) return 0;
  const int order = Compare(key.substr(0, prefix_.size()), prefix_);
  if (order != 0) return order < 0 ? 0 : size();
  key.remove_prefix(prefix_.size());

  // Without branches: the processor could not predict them.
  const uint64_t head = Head(key);
  size_t low = 0;
  for (size_t count = size(); count > 1; count -= count / 2) {
    __builtin_prefetch(&heads_[low + count / 4]);
    __builtin_prefetch(&heads_[low + count / 2 + count / 4]);
    low += static_cast<size_t>(heads_[low + count / 2 - 1] < head) * (count / 2);
  }
  low += static_cast<size_t>(heads_[low] < head);
  if (low == size() || heads_[low] != head) return low;

  for (size_t high = size(); low < high;) {
    const size_t middle = (low + high) / 2;
    if (heads_[middle] == head && Compare(Suffix(middle), key) < 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

}  // namespace zone_level

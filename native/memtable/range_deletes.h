#pragma once

#include <atomic>
#include <map>
#include <optional>
#include <shared_mutex>
#include <string>
#include <vector>

#include "base/entry.h"
#include "base/key_range.h"

namespace zone_level {

// Hides every older version of the keys in its range.
struct RangeDelete {
  KeyRange range;
  Sequence sequence = 0;
};

// The range deletes that may still hide something, cut into fragments that do not overlap, so that
// a read costs one search however many there are. One thread changes it; any may read.
class RangeDeletes {
 public:
  struct Fragment {
    KeyRange range;
    std::vector<Sequence> sequences;  // Ascending.

    // The first that hides a version with this sequence, or else kMaxSequence.
    Sequence FirstAfter(Sequence sequence) const;
  };

  // `added` is the newest. Where it covers one that is newer than `kept`, it replaces that, since
  // no reader lies between the two.
  void Add(const RangeDelete& added, Sequence kept);
  void Remove(const RangeDelete& removed);

  bool empty() const { return empty_.load(std::memory_order_acquire); }
  // Whether one that `snapshot` sees hides `entry`.
  bool Hides(const Entry& entry, Sequence snapshot) const;
  // The newest that `snapshot` sees of the fragment that holds `key`.
  std::optional<RangeDelete> Covering(Bytes key, Sequence snapshot) const;
  bool AnyAfter(const KeyRange& range, Sequence sequence) const;

  // In key order, what reaches into `range` of those numbered from `first` to `last`.
  std::vector<Fragment> Copy(const KeyRange& range, Sequence first, Sequence last) const;

 private:
  // Each holds from its key to the next one's. Gaps have no sequences.
  using Edges = std::map<std::string, std::vector<Sequence>, std::less<>>;

  template <typename Change>
  void Update(const KeyRange& range, Change change);
  Edges::iterator SplitAt(const std::string& key);
  Edges::const_iterator EdgeBefore(Bytes key) const { return std::prev(edges_.upper_bound(key)); }
  KeyRange RangeOf(Edges::const_iterator edge) const;

  mutable std::shared_mutex mutex_;
  Edges edges_{{"", {}}};  // Guarded by mutex_.
  std::atomic<bool> empty_{true};
};

}  // namespace zone_level

#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <optional>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "base/entry.h"
#include "base/key_range.h"

namespace zone_level {

// Hides every older version of the keys in its range.
struct RangeDelete {
  KeyRange range;
  Sequence sequence = 0;

  // From an operation of that kind.
  static RangeDelete Of(const Entry& operation);
};

// Sequence numbers, with both ends included.
struct SequenceRange {
  Sequence first;
  Sequence last;
};

// The position of the range that holds `sequence`, among ranges that ascend, or else their count.
size_t RangeHolding(std::span<const SequenceRange> ranges, Sequence sequence);

// The range deletes that may still hide something, cut into fragments that do not overlap, so that
// a read costs one search however many there are. Thread-safe.
class RangeDeletes {
 public:
  struct Fragment {
    KeyRange range;
    std::vector<Sequence> sequences;  // Ascending.

    // The first that hides a version with this sequence, or else kMaxSequence.
    Sequence FirstAfter(Sequence sequence) const;
  };

  // Within its range, it also drops every range delete that a newer one makes needless. That is one
  // with none of the ascending `readers` between the two.
  void Add(const RangeDelete& added, std::span<const Sequence> readers);
  // Takes out those numbered within `ranges`, which ascend. Others get their turn at the lock.
  void Remove(std::span<const SequenceRange> ranges);

  bool empty() const { return empty_.load(std::memory_order_acquire); }
  // Whether one that `snapshot` sees hides `entry`.
  bool Hides(const Entry& entry, Sequence snapshot) const;
  // The newest that `snapshot` sees of the fragment that holds `key`.
  std::optional<RangeDelete> Covering(Bytes key, Sequence snapshot) const;
  bool AnyAfter(const KeyRange& range, Sequence sequence) const;

  // Whether anything is left of `added`.
  bool Has(const RangeDelete& added) const;

  // In key order, what reaches into `range` of those numbered up to `last`.
  std::vector<Fragment> Copy(const KeyRange& range, Sequence last) const;

  // Gets a fragment's bounds, with no upper one at the end, and its sequences. Returns whether to
  // go on.
  using Visit =
      std::function<bool(Bytes lower, const std::string* upper, std::span<const Sequence>)>;
  // Visits the fragments that reach into `range`, and the gaps between them, in key order. Others
  // get their turn at the lock.
  void ForEach(const KeyRange& range, const Visit& visit) const;

 private:
  // Each holds from its key to the next one's. Gaps have no sequences.
  using Edges = std::map<std::string, std::vector<Sequence>, std::less<>>;

  // Makes one of neighbours that agree, from `first` up to and with `last`.
  void Join(Edges::iterator first, Edges::iterator last);
  Edges::iterator SplitAt(const std::string& key);
  Edges::const_iterator EdgeBefore(Bytes key) const { return std::prev(edges_.upper_bound(key)); }
  KeyRange RangeOf(Edges::const_iterator edge) const;

  mutable std::shared_mutex mutex_;
  Edges edges_{{"", {}}};  // Guarded by mutex_.
  std::atomic<bool> empty_{true};
};

}  // namespace zone_level

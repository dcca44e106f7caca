#include "memtable/range_deletes.h"

#include <algorithm>
#include <mutex>

namespace zone_level {
namespace {

// Holding the lock for this many takes well under a millisecond.
constexpr size_t kEdgesPerLock = 1024;

Sequence FirstAfter(const std::vector<Sequence>& sequences, Sequence sequence) {
  const auto found = std::upper_bound(sequences.begin(), sequences.end(), sequence);
  return found == sequences.end() ? kMaxSequence : *found;
}

}  // namespace

Sequence RangeDeletes::Fragment::FirstAfter(Sequence sequence) const {
  return zone_level::FirstAfter(sequences, sequence);
}

RangeDelete RangeDelete::Of(const Entry& operation) {
  RangeDelete made{{std::string(operation.key), std::nullopt}, operation.sequence};
  if (!operation.value.empty()) made.range.upper = operation.value;
  return made;
}

size_t RangeHolding(std::span<const SequenceRange> ranges, Sequence sequence) {
  const auto found = std::ranges::lower_bound(ranges, sequence, {}, &SequenceRange::last);
  return found != ranges.end() && found->first <= sequence ? found - ranges.begin() : ranges.size();
}

void RangeDeletes::Add(const RangeDelete& added, std::span<const Sequence> readers) {
  const KeyRange& range = added.range;
  if (!range.EndsAfter(range.lower)) return;
  const auto stripe = [&](Sequence sequence) {
    return std::ranges::lower_bound(readers, sequence);
  };
  const auto same_stripe = [&](Sequence a, Sequence b) { return stripe(a) == stripe(b); };
  const std::lock_guard lock(mutex_);
  const auto first = SplitAt(range.lower);
  const auto end = range.upper ? SplitAt(*range.upper) : edges_.end();
  for (auto edge = first; edge != end; ++edge) {
    std::vector<Sequence>& sequences = edge->second;
    sequences.insert(std::ranges::upper_bound(sequences, added.sequence), added.sequence);
    // Backwards, so that the newest of each stripe stays.
    sequences.erase(sequences.begin(),
                    std::unique(sequences.rbegin(), sequences.rend(), same_stripe).base());
  }
  Join(first, end);
}

void RangeDeletes::Remove(std::span<const SequenceRange> ranges) {
  const auto goes = [&](Sequence sequence) {
    return RangeHolding(ranges, sequence) < ranges.size();
  };
  for (std::optional<std::string> from = ""; from;) {
    const std::lock_guard lock(mutex_);
    const auto first = std::prev(edges_.upper_bound(*from));
    auto edge = first;
    for (size_t count = 0; edge != edges_.end() && count < kEdgesPerLock; ++edge, ++count) {
      std::erase_if(edge->second, goes);
    }
    from = edge == edges_.end() ? std::nullopt : std::optional(edge->first);
    Join(first, edge);
  }
}

void RangeDeletes::Join(Edges::iterator first, Edges::iterator last) {
  const auto beyond = last == edges_.end() ? last : std::next(last);
  for (auto edge = first; edge != beyond;) {
    const bool same = edge != edges_.begin() && std::prev(edge)->second == edge->second;
    edge = same ? edges_.erase(edge) : std::next(edge);
  }
  empty_.store(edges_.size() == 1 && edges_.begin()->second.empty(), std::memory_order_release);
}

bool RangeDeletes::Hides(const Entry& entry, Sequence snapshot) const {
  const std::shared_lock lock(mutex_);
  const Sequence first = FirstAfter(EdgeBefore(entry.key)->second, entry.sequence);
  return first != kMaxSequence && first <= snapshot;
}

std::optional<RangeDelete> RangeDeletes::Covering(Bytes key, Sequence snapshot) const {
  const std::shared_lock lock(mutex_);
  const auto edge = EdgeBefore(key);
  const auto unseen = std::upper_bound(edge->second.begin(), edge->second.end(), snapshot);
  if (unseen == edge->second.begin()) return std::nullopt;
  return RangeDelete{RangeOf(edge), *std::prev(unseen)};
}

bool RangeDeletes::AnyAfter(const KeyRange& range, Sequence sequence) const {
  bool found = false;
  ForEach(range,
          [&](Bytes /*lower*/, const std::string* /*upper*/, std::span<const Sequence> sequences) {
            found = !sequences.empty() && sequences.back() > sequence;
            return !found;
          });
  return found;
}

bool RangeDeletes::Has(const RangeDelete& added) const {
  bool found = false;
  ForEach(added.range,
          [&](Bytes /*lower*/, const std::string* /*upper*/, std::span<const Sequence> sequences) {
            found = std::ranges::binary_search(sequences, added.sequence);
            return !found;
          });
  return found;
}

std::vector<RangeDeletes::Fragment> RangeDeletes::Copy(const KeyRange& range, Sequence last) const {
  std::vector<Fragment> fragments;
  ForEach(range, [&](Bytes lower, const std::string* upper, std::span<const Sequence> sequences) {
    const auto end = std::ranges::upper_bound(sequences, last);
    if (end == sequences.begin()) return true;
    fragments.push_back(
        {{std::string(lower), upper != nullptr ? std::optional(*upper) : std::nullopt},
         {sequences.begin(), end}});
    return true;
  });
  return fragments;
}

void RangeDeletes::ForEach(const KeyRange& range, const Visit& visit) const {
  for (std::string from = range.lower;;) {
    const std::shared_lock lock(mutex_);
    auto edge = EdgeBefore(from);
    for (size_t count = 0; count < kEdgesPerLock; ++count) {
      const auto next = std::next(edge);
      const std::string* const upper = next == edges_.end() ? nullptr : &next->first;
      if (!visit(count == 0 ? from : edge->first, upper, edge->second)) return;
      if (upper == nullptr || !range.EndsAfter(*upper)) return;
      edge = next;
    }
    from = edge->first;
  }
}

RangeDeletes::Edges::iterator RangeDeletes::SplitAt(const std::string& key) {
  const auto before = EdgeBefore(key);
  return edges_.try_emplace(std::next(before), key, before->second);
}

KeyRange RangeDeletes::RangeOf(Edges::const_iterator edge) const {
  const auto next = std::next(edge);
  return {edge->first, next == edges_.end() ? std::nullopt : std::optional(next->first)};
}

}  // namespace zone_level

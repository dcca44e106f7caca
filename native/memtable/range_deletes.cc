#include "memtable/range_deletes.h"

#include <algorithm>
#include <mutex>

namespace zone_level {
namespace {

Sequence FirstAfter(const std::vector<Sequence>& sequences, Sequence sequence) {
  const auto found = std::upper_bound(sequences.begin(), sequences.end(), sequence);
  return found == sequences.end() ? kMaxSequence : *found;
}

}  // namespace

Sequence RangeDeletes::Fragment::FirstAfter(Sequence sequence) const {
  return zone_level::FirstAfter(sequences, sequence);
}

template <typename Change>
void RangeDeletes::Update(const KeyRange& range, Change change) {
  if (!range.EndsAfter(range.lower)) return;
  const std::lock_guard lock(mutex_);
  const auto first = SplitAt(range.lower);
  const auto end = range.upper ? SplitAt(*range.upper) : edges_.end();
  for (auto edge = first; edge != end; ++edge) change(edge->second);

  // Neighbours that now agree become one.
  const auto beyond = end == edges_.end() ? end : std::next(end);
  for (auto edge = first; edge != beyond;) {
    const bool same = edge != edges_.begin() && std::prev(edge)->second == edge->second;
    edge = same ? edges_.erase(edge) : std::next(edge);
  }
  empty_.store(edges_.size() == 1 && edges_.begin()->second.empty(), std::memory_order_release);
}

void RangeDeletes::Add(const RangeDelete& added, Sequence kept) {
  Update(added.range, [&](std::vector<Sequence>& sequences) {
    while (!sequences.empty() && sequences.back() > kept) sequences.pop_back();
    sequences.push_back(added.sequence);
  });
}

void RangeDeletes::Remove(const RangeDelete& removed) {
  Update(removed.range,
         [&](std::vector<Sequence>& sequences) { std::erase(sequences, removed.sequence); });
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
  const std::shared_lock lock(mutex_);
  for (auto edge = EdgeBefore(range.lower); edge != edges_.end() && range.EndsAfter(edge->first);
       ++edge) {
    if (!edge->second.empty() && edge->second.back() > sequence) return true;
  }
  return false;
}

std::vector<RangeDeletes::Fragment> RangeDeletes::Copy(const KeyRange& range, Sequence first,
                                                       Sequence last) const {
  const std::shared_lock lock(mutex_);
  std::vector<Fragment> fragments;
  for (auto edge = EdgeBefore(range.lower); edge != edges_.end() && range.EndsAfter(edge->first);
       ++edge) {
    const auto from = std::lower_bound(edge->second.begin(), edge->second.end(), first);
    const auto to = std::upper_bound(from, edge->second.end(), last);
    if (from != to) fragments.push_back({RangeOf(edge), {from, to}});
  }
  return fragments;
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

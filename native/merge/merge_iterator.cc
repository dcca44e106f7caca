#include "merge/merge_iterator.h"

#include <utility>

namespace zone_level {

MergeIterator::MergeIterator(std::vector<std::unique_ptr<EntryIterator>> sources,
                             Direction direction)
    : sources_(std::move(sources)),
      forward_(direction == Direction::kForward),
      losers_(sources_.size()) {}

void MergeIterator::Rewind() {
  for (const auto& source : sources_) source->Rewind();
  if (!sources_.empty()) Crown(Play(1));
}

void MergeIterator::Seek(Bytes key) {
  SeekSome(key, [](size_t /*source*/, const EntryIterator& /*iterator*/) { return true; });
}

bool MergeIterator::BeatsInFull(size_t first, size_t second) const {
  const EntryIterator& a = *sources_[first];
  const EntryIterator& b = *sources_[second];
  if (!a.valid() || !b.valid()) return a.valid();
  const int order = Compare(a.entry().key, b.entry().key);
  return (order != 0 ? order < 0 : a.entry().sequence > b.entry().sequence) == forward_;
}

MergeIterator::Contender MergeIterator::Play(size_t match) {
  if (match >= sources_.size()) return ContenderOf(match - sources_.size());
  Contender winner = Play(2 * match);
  losers_[match] = Play(2 * match + 1);
  if (Beats(losers_[match], winner)) std::swap(losers_[match], winner);
  return winner;
}

}  // namespace zone_level

#include "values/value_set.h"

#include <algorithm>
#include <iterator>

#include "base/packed_batch.h"

namespace zone_level {

ValueSet::ValueSet(const ValueSet& before, std::vector<Sequence> removed, std::vector<Slot> added) {
  std::ranges::sort(removed);
  std::ranges::sort(added, {}, &Slot::first);
  slots_.reserve(before.slots_.size() + added.size());
  std::ranges::copy_if(before.slots_, std::back_inserter(slots_), [&](const Slot& slot) {
    return !std::ranges::binary_search(removed, slot.first);
  });
  const auto first_added = slots_.insert(slots_.end(), added.begin(), added.end());
  std::ranges::inplace_merge(slots_, first_added, {}, &Slot::first);
  const auto overlap = [](const Slot& a, const Slot& b) { return a.last >= b.first; };
  if (std::ranges::adjacent_find(slots_, overlap) != slots_.end()) {
    ThrowCorruption("two value files claim the same writes");
  }
}

const ValueSet::Slot* ValueSet::Find(Sequence sequence) const {
  const auto found = std::ranges::lower_bound(slots_, sequence, {}, &Slot::last);
  return found != slots_.end() && found->first <= sequence ? &*found : nullptr;
}

bool ValueSet::Read(ValueId value, const ReadOptions& options, std::span<char> out) const {
  if (!options.may_block && out.size() > kMaxInlineRead) return false;
  const Slot* const slot = Find(value.sequence);
  if (slot == nullptr || !slot->file) ThrowValueMissing(value.sequence);
  return slot->file->ReadValue(value, options, out);
}

void ValueSet::Count(const Entry& put, References& references) const {
  if (const Slot* const slot = Find(put.sequence)) references[slot->first] += OperationSize(put);
}

}  // namespace zone_level

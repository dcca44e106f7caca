#pragma once

#include <map>
#include <memory>
#include <span>
#include <vector>

#include "values/value_file.h"

namespace zone_level {

// By the first sequence number of a value file, the size of some of its records.
using References = std::map<Sequence, uint64_t>;

// The files that hold a store's separated values. Each has a range of sequence numbers to itself,
// so an entry's own sequence leads to its value, wherever cleaning has moved that. Immutable.
class ValueSet {
 public:
  struct Slot {
    Sequence first;
    Sequence last;
    std::shared_ptr<ValueFile> file;  // Null if cleaning has found all of its values dead.
  };

  ValueSet() = default;
  // Without the files that start at `removed`, and with `added`. Throws if ranges overlap.
  ValueSet(const ValueSet& before, std::vector<Sequence> removed, std::vector<Slot> added);

  std::span<const Slot> slots() const { return slots_; }
  // Null if no file has `sequence` in its range.
  const Slot* Find(Sequence sequence) const;

  // As ValueFile::ReadValue.
  bool Read(ValueId value, const ReadOptions& options, std::span<char> out) const;
  // Adds a separated put's record to `references`.
  void Count(const Entry& put, References& references) const;

 private:
  std::vector<Slot> slots_;
};

}  // namespace zone_level

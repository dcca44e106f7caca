#pragma once

#include <array>
#include <memory>
#include <span>

#include "table/run.h"

namespace zone_level {

// The result of looking for a key.
struct Lookup {
  enum class Outcome : uint8_t { kAbsent, kFound, kWouldBlock };

  Outcome outcome = Outcome::kAbsent;
  Entry entry;        // If found: the newest visible version, which may be a delete.
  SharedBlock block;  // Holds the entry's value, if that came from a table.

  bool has_value() const { return outcome == Outcome::kFound && entry.kind != Kind::kDelete; }
};

// Looks for one key in some runs. That mostly waits for memory, three times in a row: for filters,
// an index and a block. So it goes in steps that each start to fetch what the next needs, and a
// caller with several keys takes each step for all of them.
class KeySearch {
 public:
  using Runs = std::span<const std::shared_ptr<const Run>>;

  // `runs` are newest first. They and `key` must outlive this. It starts to fetch the filters.
  KeySearch(Runs runs, Bytes key);

  Bytes key() const { return key_; }
  uint64_t hash() const { return hash_; }

  // These two are hints, to be given in this order or not at all.
  void ExpectIndex();
  void ExpectBlock() const;

  // Leaves `result` as it is if no run has a version that `snapshot` sees.
  void Finish(Sequence snapshot, const ReadOptions& options, Lookup& result);

 private:
  struct Candidate {
    const TableFile* file = nullptr;
    std::shared_ptr<const Summary> summary;  // Null if it is not cached.
  };

  // Takes the next runs' tables as the candidates.
  void Gather();
  void Search(const Candidate& candidate, Sequence snapshot, const ReadOptions& options,
              Lookup& result) const;

  Runs ungathered_;
  Bytes key_;
  uint64_t hash_;
  std::array<Candidate, 8> candidates_;
  size_t count_ = 0;
  const Candidate* likely_ = nullptr;
};

}  // namespace zone_level

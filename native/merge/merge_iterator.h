#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "base/entry.h"

namespace zone_level {

// Merges sources that all go in `direction`, with a loser tree: each step replays only the matches
// on the winner's path, one comparison a level.
class MergeIterator final : public EntryIterator {
 public:
  MergeIterator(std::vector<std::unique_ptr<EntryIterator>> sources, Direction direction);

  void Rewind() override;
  void Seek(Bytes key) override;
  void Expect(Bytes key) override {
    // The first is read by this thread meanwhile.
    for (size_t source = 1; source < sources_.size(); ++source) sources_[source]->Expect(key);
  }

  // Seeks in the sources whose numbers `chosen` accepts, and leaves the others where they are.
  template <typename Chosen>
  void SeekSome(Bytes key, Chosen chosen) {
    for (size_t source = 0; source < sources_.size(); ++source) {
      if (chosen(source, *sources_[source])) sources_[source]->Seek(key);
    }
    if (!sources_.empty()) Crown(Play(1));
  }

  void Next() override {
    uint32_t winner = losers_[0];
    sources_[winner]->Next();
    for (size_t match = (winner + sources_.size()) / 2; match > 0; match /= 2) {
      if (Beats(losers_[match], winner)) std::swap(losers_[match], winner);
    }
    Crown(winner);
  }

 private:
  bool Beats(uint32_t first, uint32_t second) const {
    const EntryIterator& a = *sources_[first];
    const EntryIterator& b = *sources_[second];
    if (!a.valid() || !b.valid()) return a.valid();
    const int order = Compare(a.entry().key, b.entry().key);
    return (order != 0 ? order < 0 : a.entry().sequence > b.entry().sequence) == forward_;
  }

  void Crown(uint32_t winner) {
    losers_[0] = winner;
    valid_ = sources_[winner]->valid();
    entry_ = sources_[winner]->entry();
  }

  // Plays all matches under `match`, and returns their winner.
  uint32_t Play(size_t match);

  std::vector<std::unique_ptr<EntryIterator>> sources_;
  const bool forward_;
  // Match m is between the winners of 2m and 2m + 1; source s enters as match size + s.
  // Element 0 is the overall winner.
  std::vector<uint32_t> losers_;
};

}  // namespace zone_level

#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "base/entry.h"

namespace zone_level {

// Merges sources that all go in `direction`, with a loser tree: each step replays only the matches
// on the winner's path, one comparison a level. Each contender carries the start of its key as a
// number, so most comparisons read no key and take no branch.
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
    const size_t source = losers_[0].source;
    sources_[source]->Next();
    if (sources_.size() == 1) return Crown(losers_[0]);
    Contender winner = ContenderOf(source);
    for (size_t match = (source + sources_.size()) / 2; match > 0; match /= 2) {
      const std::array pair{winner, losers_[match]};
      const auto wins = static_cast<size_t>(Beats(pair[1], pair[0]));
      winner = pair[wins];
      losers_[match] = pair[1 - wins];
    }
    Crown(winner);
  }

 private:
  struct Contender {
    // The key's first 16 bytes, inverted in reverse. The greatest number if the source has ended.
    uint64_t high;
    uint64_t low;
    size_t source;

    __uint128_t head() const { return static_cast<__uint128_t>(high) << 64 | low; }
  };

  Contender ContenderOf(size_t source) const {
    const EntryIterator& entries = *sources_[source];
    if (!entries.valid()) return {UINT64_MAX, UINT64_MAX, source};
    const Bytes key = entries.entry().key;
    const uint64_t inversion = forward_ ? 0 : UINT64_MAX;
    return {WordAt(key, 0) ^ inversion, WordAt(key, 8) ^ inversion, source};
  }

  // Big-endian, with zeros past the key's end.
  static uint64_t WordAt(Bytes key, size_t at) {
    if (key.size() >= at + 8) return __builtin_bswap64(Load<uint64_t>(key.data() + at));
    uint64_t word = 0;
    for (size_t i = at; i < key.size(); ++i) {
      word |= static_cast<uint64_t>(static_cast<uint8_t>(key[i])) << (56 - 8 * (i - at));
    }
    return word;
  }

  bool Beats(const Contender& first, const Contender& second) const {
    if (first.head() == second.head()) [[unlikely]]
      return BeatsInFull(first.source, second.source);
    return first.head() < second.head();
  }
  bool BeatsInFull(size_t first, size_t second) const;

  void Crown(const Contender& winner) {
    losers_[0] = winner;
    valid_ = sources_[winner.source]->valid();
    entry_ = sources_[winner.source]->entry();
  }

  // Plays all matches under `match`, and returns their winner.
  Contender Play(size_t match);

  std::vector<std::unique_ptr<EntryIterator>> sources_;
  const bool forward_;
  // Match m is between the winners of 2m and 2m + 1; source s enters as match size + s.
  // Element 0 is the overall winner.
  std::vector<Contender> losers_;
};

}  // namespace zone_level

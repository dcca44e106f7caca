#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "store/view.h"

namespace zone_level {

// Reads what a snapshot sees of a key range, a page at a time. Between pages it keeps no table or
// memtable alive, so an idle cursor holds up no zone: given a new view, it finds its place again.
//
// A page is a u32 count, a u32 Progress, and for each entry: u32 key size, u32 value size, key,
// value. If the entry expires, its key size has kExpires added, and a Time comes before the key.
class Cursor {
 public:
  struct Options {
    Direction direction = Direction::kForward;
    Sequence snapshot = 0;
    bool keys = true;
    bool values = true;
    bool fill_cache = false;
    Time time = 0;  // That by which entries have expired, or 0 for the time of each read.
  };

  static constexpr uint32_t kExpires = uint32_t{1} << 31;

  // A page ends with the entry that reaches either limit.
  struct Limits {
    uint32_t entries;
    size_t bytes;
    bool may_block;
  };

  // A page may be short, even empty, and still be followed by more.
  enum class Progress : uint8_t { kMore, kEnd, kWouldBlock };

  explicit Cursor(const Options& options) : options_(options) {}

  // Starts over with `range`.
  void Reset(KeyRange range);

  // The view must have all that the snapshot sees.
  void Fill(const View& view, const Limits& limits, Buffer& page);

 private:
  // A separated value for which a page has room at `offset`.
  struct WantedValue {
    Sequence sequence;
    size_t key_size;
    size_t offset;
    size_t size;
  };

  void Position(const View& view);
  bool InRange() const;
  // Consumes every version of the current key, and returns whether that added an entry.
  bool TakeKey(const View& view, Buffer& page);
  bool IsLive(const View& view, const Entry& entry) const;
  void Append(const Entry& put, Buffer& page);
  // Returns false if that would block, and may not.
  static bool ReadValue(const View& view, const WantedValue& value, const ReadOptions& options,
                        Buffer& page);
  // Fills in as much of `postponed_` as an IoRing can, and leaves the rest there.
  void FetchPostponed(const View& view, Buffer& page);
  // Fills in `postponed_`, with several reads in flight.
  void ReadPostponed(const View& view, Buffer& page);
  // Takes the runs that are older than a range delete over the current key to its end.
  void SkipDeletedRange(const View& view);
  void CountSeek(const View& view) const;

  const Options options_;
  ReadOptions read_options_;
  KeyRange range_;
  std::unique_ptr<MergeIterator> merged_;
  uint64_t view_number_ = 0;
  bool positioned_ = false;
  std::optional<WantedValue> wanted_;   // By the current key.
  std::vector<WantedValue> postponed_;  // Of this page: those that are not in memory.
  size_t steps_ = 0;                    // The entries that this page has consumed.
  Buffer first_key_;                    // That this page has consumed.
  Buffer key_;
  Buffer last_key_;  // The last that was wholly consumed, if any was since range_ was set.
  bool has_last_key_ = false;
};

}  // namespace zone_level

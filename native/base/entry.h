#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "base/bytes.h"

namespace zone_level {

inline constexpr size_t kMaxKeySize = size_t{64} << 10;
inline constexpr size_t kMaxValueSize = size_t{256} << 20;

// Every operation gets the next number. A snapshot is the last number that it sees.
using Sequence = uint64_t;
inline constexpr Sequence kMaxSequence = (Sequence{1} << 53) - 1;

// Stored in two bits.
enum class Kind : uint8_t {
  kDelete,
  kPut,
  kExpiringPut,  // The value starts with a Time.
  kRangeDelete,  // From the key up to the value, or to the end if that is empty. Never in a table.
};

// Milliseconds since 1970.
using Time = uint64_t;

inline Time Now() {
  const auto elapsed = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::milliseconds>(elapsed).count();
}

// One version of one key.
struct Entry {
  Bytes key;
  Bytes value;
  Sequence sequence = 0;
  Kind kind = Kind::kDelete;
  // The value is in a value file, under this entry's sequence. Its size, a u32, stands in its
  // place.
  bool separated = false;

  // Of a put, without any expiry.
  size_t value_size() const {
    const size_t prefix = kind == Kind::kExpiringPut ? sizeof(Time) : 0;
    return separated ? Load<uint32_t>(value.data() + prefix) : value.size() - prefix;
  }

  bool IsPutOfAtLeast(size_t size) const {
    return (kind == Kind::kPut || kind == Kind::kExpiringPut) && value_size() >= size;
  }

  // Requires kExpiringPut.
  Time expiry() const { return Load<Time>(value.data()); }

  Entry AsDelete() const { return {key, {}, sequence, Kind::kDelete}; }

  // As a reader sees it now: a put or a delete.
  Entry Current() const {
    if (kind != Kind::kExpiringPut) return *this;
    if (expiry() <= Now()) return AsDelete();
    return {key, value.substr(sizeof(Time)), sequence, Kind::kPut, separated};
  }
};

// Forward is by ascending key, a key's newest version first. Reverse is exactly the opposite.
enum class Direction : uint8_t { kForward, kReverse };

// Walks entries in one direction, fixed at construction. After an exception it is unusable.
class EntryIterator {
 public:
  EntryIterator() = default;
  EntryIterator(const EntryIterator&) = delete;
  EntryIterator& operator=(const EntryIterator&) = delete;
  virtual ~EntryIterator() = default;

  // Goes to the first entry in this direction.
  virtual void Rewind() = 0;
  // Starts from the gap before `key`: forward at the first key >= it, in reverse at the last < it.
  virtual void Seek(Bytes key) = 0;
  // Announces a Seek, so that the reads of several iterators can overlap.
  virtual void Expect(Bytes /*key*/) {}
  // Requires valid().
  virtual void Next() = 0;

  bool valid() const { return valid_; }
  // Its bytes last until the iterator moves.
  const Entry& entry() const { return entry_; }

 protected:
  Entry entry_;
  bool valid_ = false;
};

}  // namespace zone_level

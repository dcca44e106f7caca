#pragma once

#include <cstddef>
#include <cstdint>

#include "base/buffer.h"
#include "base/bytes.h"
#include "base/error.h"

namespace zone_level {

inline constexpr size_t kMaxVarintSize = 10;

// Seven bits a byte, lowest first; the top bit says that more follow. Returns the end.
inline char* PutVarint(char* to, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = static_cast<char>(value | 0x80);
  *to++ = static_cast<char>(value);
  return to;
}

inline void AppendVarint(Buffer& buffer, uint64_t value) {
  char* start = buffer.Extend(kMaxVarintSize);
  buffer.Resize(PutVarint(start, value) - buffer.data());
}

// Takes fields off the front of stored bytes. Running past the end throws a corruption error.
class ByteReader {
 public:
  ByteReader() = default;
  explicit ByteReader(Bytes bytes) : at_(bytes.data()), end_(bytes.data() + bytes.size()) {}

  bool empty() const { return at_ == end_; }
  size_t size() const { return end_ - at_; }
  Bytes rest() const { return {at_, size()}; }

  uint64_t Varint() {
    uint64_t value = 0;
    for (unsigned shift = 0; at_ != end_ && shift < 64; shift += 7) {
      const auto byte = static_cast<uint8_t>(*at_++);
      value |= static_cast<uint64_t>(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    Overrun();
  }

  Bytes Take(uint64_t count) {
    if (count > size()) Overrun();
    at_ += count;
    return {at_ - count, count};
  }

  template <typename T>
  T Fixed() {
    return Load<T>(Take(sizeof(T)).data());
  }

 private:
  [[noreturn, gnu::noinline]] static void Overrun() {
    ThrowCorruption("a field runs past the end of its record");
  }

  const char* at_ = nullptr;
  const char* end_ = nullptr;
};

}  // namespace zone_level

#include "base/packed_batch.h"

#include "base/varint.h"

namespace zone_level {
namespace {

// A range's bound may lie just beyond the longest key.
constexpr size_t kMaxBoundSize = kMaxKeySize + 2;

bool HasLegalSizes(Kind kind, size_t key_size, size_t value_size) {
  if (kind == Kind::kRangeDelete) return key_size <= kMaxBoundSize && value_size <= kMaxBoundSize;
  const size_t prefix = kind == Kind::kExpiringPut ? sizeof(Time) : 0;
  return key_size <= kMaxKeySize && value_size >= prefix && value_size - prefix <= kMaxValueSize;
}

}  // namespace

uint32_t CheckBatch(Bytes batch) {
  uint32_t count = 0;
  for (ByteReader reader(batch); !reader.empty(); ++count) {
    const auto head = reader.Fixed<uint32_t>();
    const auto kind = static_cast<Kind>(head & 0xff);
    if (kind > Kind::kRangeDelete) ThrowCorruption("a batch holds an unknown kind of operation");
    const size_t key_size = head >> 8;
    const size_t value_size = kind == Kind::kDelete ? 0 : reader.Fixed<uint32_t>();
    if (!HasLegalSizes(kind, key_size, value_size)) {
      ThrowCorruption("a batch holds a key or value past its limit");
    }
    reader.Take(key_size + value_size);
    if (kind == Kind::kRangeDelete && (count > 0 || !reader.empty())) {
      ThrowCorruption("a batch holds a range delete among other operations");
    }
  }
  return count;
}

}  // namespace zone_level

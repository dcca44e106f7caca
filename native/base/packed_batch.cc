#include "base/packed_batch.h"

#include "base/varint.h"

namespace zone_level {

uint32_t CheckBatch(Bytes batch) {
  uint32_t count = 0;
  for (ByteReader reader(batch); !reader.empty(); ++count) {
    const auto head = reader.Fixed<uint32_t>();
    const auto kind = static_cast<Kind>(head & 0xff);
    if (kind > Kind::kPut) ThrowCorruption("a batch holds an unknown kind of operation");
    const size_t key_size = head >> 8;
    const size_t value_size = kind == Kind::kDelete ? 0 : reader.Fixed<uint32_t>();
    if (key_size > kMaxKeySize || value_size > kMaxValueSize) {
      ThrowCorruption("a batch holds a key or value past its limit");
    }
    reader.Take(key_size + value_size);
  }
  return count;
}

}  // namespace zone_level

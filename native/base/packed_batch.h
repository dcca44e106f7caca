#pragma once

#include <cstdint>

#include "base/entry.h"

namespace zone_level {

// A batch as JavaScript packs it, the log stores it and the memtable keeps it. Each operation is
//
//   u32 key size << 8 | kind,  u32 value size (unless a delete),  key,  value
//
// A range delete is alone in its batch.

// Returns the number of operations. Throws if `batch` is malformed or a part is past its limit.
uint32_t CheckBatch(Bytes batch);

// What comes before the key, unless the operation is a delete.
inline constexpr size_t kOperationHeaderSize = 8;

// The size of a put or a range delete as an operation. For a separated put, that is its record's.
inline size_t OperationSize(const Entry& entry) {
  const size_t expiry = entry.kind == Kind::kExpiringPut ? sizeof(Time) : 0;
  return kOperationHeaderSize + entry.key.size() + expiry + entry.value_size();
}

// Reads one operation of a checked batch. It ends where its value ends.
inline Entry ReadOperation(const char* operation) {
  const auto head = Load<uint32_t>(operation);
  const auto kind = static_cast<Kind>(head & 0xff);
  const size_t key_size = head >> 8;
  const bool has_value = kind != Kind::kDelete;
  const char* key = operation + (has_value ? 8 : 4);
  const size_t value_size = has_value ? Load<uint32_t>(operation + 4) : 0;
  return {.key = {key, key_size}, .value = {key + key_size, value_size}, .kind = kind};
}

}  // namespace zone_level

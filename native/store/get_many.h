#pragma once

#include <cstdint>
#include <utility>

#include "base/buffer.h"
#include "store/view.h"

namespace zone_level {

// What stands in place of a value's size.
inline constexpr int32_t kAbsent = -1;
inline constexpr int32_t kDeferred = -2;

// What a read gives of an entry.
struct ValueParts {
  bool value = true;
  // The value follows a Time: when it expires, or 0 for never. Judging that is left to the caller.
  bool expiry = false;
};

// The bytes that `parts` asks for of a put, in two pieces. They last as long as the entry's own.
inline std::pair<Bytes, Bytes> PartsOf(const Entry& put, ValueParts parts) {
  static constexpr char kNever[sizeof(Time)] = {};
  Bytes expiry(kNever, parts.expiry ? sizeof kNever : 0);
  Bytes value = put.value;
  if (put.kind == Kind::kExpiringPut) {
    expiry = value.substr(0, expiry.size());
    value.remove_prefix(sizeof(Time));
  }
  return {expiry, parts.value ? value : Bytes()};
}

inline Lookup GetOne(const View& view, Bytes key, Sequence snapshot, const ReadOptions& options,
                     ValueParts parts) {
  if (view.context != nullptr) Count(view.context->counters.lookups);
  return parts.expiry ? view.FindStored(key, snapshot, options) : view.Find(key, snapshot, options);
}

// Looks up `keys`, each a u32 size and its bytes. For each, `out` gets an i32 size and the `parts`,
// or one of the marks above. A key is deferred if it would block and may not, or once `out` is too
// large to be handed over in one piece.
void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             ValueParts parts, Buffer& out);

}  // namespace zone_level

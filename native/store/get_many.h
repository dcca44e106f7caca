#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "base/buffer.h"
#include "store/view.h"
#include "table/fetcher.h"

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

inline size_t SizeOfParts(const Entry& put, ValueParts parts) {
  return (parts.expiry ? sizeof(Time) : 0) + (parts.value ? put.value_size() : 0);
}

// Writes what `parts` asks for of a put to `out`, which has room for that. The put's key may lie
// there. Returns false if that would block, and may not.
inline bool CopyParts(const View& view, const Entry& put, ValueParts parts,
                      const ReadOptions& options, char* out) {
  if (parts.expiry) {
    Put(out, put.kind == Kind::kExpiringPut ? put.expiry() : Time{0});
    out += sizeof(Time);
  }
  if (!parts.value) return true;
  if (put.separated)
    return view.values->Read({put.sequence, put.key.size()}, options, {out, put.value_size()});
  PutBytes(out, put.value.substr(put.value.size() - put.value_size()));
  return true;
}

inline Lookup GetOne(const View& view, KeySearch& search, Sequence snapshot,
                     const ReadOptions& options, ValueParts parts) {
  if (view.context != nullptr) Count(view.context->counters.lookups);
  Lookup lookup = view.FindStored(search, snapshot, options);
  if (!parts.expiry) lookup.entry = lookup.entry.Current();
  return lookup;
}

// Looks up `keys`, each a u32 size and its bytes. For each, `out` gets an i32 size and the `parts`,
// or one of the marks above. A key is deferred if it would block and may not, or once `out` is too
// large to be handed over in one piece.
void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             ValueParts parts, Buffer& out);

// As GetMany, with the reads that would block all in flight at once. What the fetcher cannot serve
// is deferred. `end` gets the result, perhaps before this returns.
void FetchMany(Fetcher& fetcher, std::shared_ptr<const View> view, Bytes keys, Sequence snapshot,
               const ReadOptions& options, ValueParts parts, std::function<void(Buffer)> end);

}  // namespace zone_level

#include "store/get_many.h"

#include <algorithm>

#include "base/varint.h"

namespace zone_level {

namespace {

constexpr size_t kMaxReserved = size_t{1} << 20;

}  // namespace

void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             ValueParts parts, Buffer& out) {
  const size_t max_size = options.may_block ? kMaxValueSize : size_t{1} << 20;
  out.Clear();
  for (ByteReader reader(keys); !reader.empty();) {
    const Bytes key = reader.Take(reader.Fixed<uint32_t>());
    const Lookup lookup =
        out.size() < max_size
            ? GetOne(view, key, snapshot, options, parts)
            : Lookup{.outcome = Lookup::Outcome::kWouldBlock, .entry = {}, .block = {}};
    if (!lookup.has_value()) {
      out.AppendFixed(lookup.outcome == Lookup::Outcome::kWouldBlock ? kDeferred : kAbsent);
      continue;
    }
    const size_t size = SizeOfParts(lookup.entry, parts);
    const size_t start = out.size();
    const bool is_too_slow = !options.may_block && lookup.entry.separated && size > kMaxInlineRead;
    // The other values are likely to be as large, and growing step by step would copy them all.
    const size_t keys_left = 1 + reader.size() / (sizeof(uint32_t) + key.size());
    if (start == 0 && !is_too_slow)
      out.Reserve(std::min(keys_left * (sizeof(int32_t) + size), kMaxReserved + size));
    out.AppendFixed(static_cast<int32_t>(size));
    if (is_too_slow || !CopyParts(view, lookup.entry, parts, options, out.Extend(size))) {
      out.Resize(start);
      out.AppendFixed(kDeferred);
    }
  }
}

}  // namespace zone_level

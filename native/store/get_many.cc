#include "store/get_many.h"

#include "base/varint.h"

namespace zone_level {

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
    const auto [expiry, value] = PartsOf(lookup.entry, parts);
    out.AppendFixed(static_cast<int32_t>(expiry.size() + value.size()));
    if (parts.expiry) out.Append(expiry);
    out.Append(value);
  }
}

}  // namespace zone_level

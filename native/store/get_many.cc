#include "store/get_many.h"

#include "base/varint.h"

namespace zone_level {

void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             bool with_values, Buffer& out) {
  const size_t max_size = options.may_block ? kMaxValueSize : size_t{1} << 20;
  out.Clear();
  for (ByteReader reader(keys); !reader.empty();) {
    const Bytes key = reader.Take(reader.Fixed<uint32_t>());
    if (view.context != nullptr) Count(view.context->counters.lookups);
    const Lookup lookup =
        out.size() < max_size
            ? view.Find(key, snapshot, options)
            : Lookup{.outcome = Lookup::Outcome::kWouldBlock, .entry = {}, .block = {}};
    if (!lookup.has_value()) {
      out.AppendFixed(lookup.outcome == Lookup::Outcome::kWouldBlock ? kDeferred : kAbsent);
      continue;
    }
    const Bytes value = with_values ? lookup.entry.value : Bytes();
    out.AppendFixed(static_cast<int32_t>(value.size()));
    out.Append(value);
  }
}

}  // namespace zone_level

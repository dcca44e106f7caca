#pragma once

#include <cstdint>
#include <vector>

#include "base/buffer.h"
#include "store/view.h"

namespace zone_level {

// What stands in place of a value's size.
inline constexpr int32_t kAbsent = -1;
inline constexpr int32_t kDeferred = -2;

// Looks up `keys`, each a u32 size and its bytes. For each, `out` gets an i32 size and the value
// (or size 0, unless `with_values`), or one of the marks above. A key is deferred if it would block
// and may not, or once `out` is too large to be handed over in one piece.
void GetMany(const View& view, Bytes keys, Sequence snapshot, const ReadOptions& options,
             bool with_values, Buffer& out);

}  // namespace zone_level

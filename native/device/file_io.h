#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/bytes.h"

namespace zone_level {

// How far a transfer got, and the errno that stopped it, or 0.
struct Transfer {
  size_t bytes = 0;
  int error = 0;
};

// Both carry on after signals and short transfers. A read stops without error at the file's end.
Transfer ReadAt(int descriptor, uint64_t position, std::span<char> out);
Transfer WriteAt(int descriptor, uint64_t position, Bytes data);
// As WriteAt, for a background thread: copying into the page cache keeps a processor busy.
Transfer WriteGivingWay(int descriptor, uint64_t position, Bytes data);

}  // namespace zone_level

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/bytes.h"

namespace zone_level {

enum class Codec : uint8_t { kNone, kLz4, kZstd };

// Returns the compressed size, or 0 if that would not fit in `out`.
size_t Compress(Codec codec, Bytes raw, std::span<char> out);

// Whether `stored_size` bytes could expand to `raw_size`. Ask before allocating that much.
bool IsPlausibleSize(Codec codec, size_t stored_size, size_t raw_size);

// Returns false unless `stored` expands to exactly the size of `out`.
bool Decompress(Codec codec, Bytes stored, std::span<char> out);

}  // namespace zone_level

#pragma once

#include <optional>
#include <string>

#include "base/bytes.h"

namespace zone_level {

// From `lower`, up to but without `upper`.
struct KeyRange {
  std::string lower;
  std::optional<std::string> upper;

  bool EndsAfter(Bytes key) const { return !upper || Compare(key, *upper) < 0; }
  bool operator==(const KeyRange&) const = default;
};

}  // namespace zone_level

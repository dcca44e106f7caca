#pragma once

#include <napi.h>

#include "store/store.h"

namespace zone_level {

// Unpacks what `packChange` in lib/addon-change.ts made. Throws if it is malformed.
TreeChange ToTreeChange(Napi::Value value);

}  // namespace zone_level

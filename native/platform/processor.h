#pragma once

namespace zone_level {

bool HasCrc32Instructions();
bool HasAvx2();

}  // namespace zone_level

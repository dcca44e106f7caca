#pragma once

#include <malloc.h>

#include "platform/page_block.h"

namespace zone_level {

// Gives the system back what has been freed, which glibc would keep for ever. Other threads may
// have to wait to allocate meanwhile.
inline void ReturnFreeMemory() {
  PageBlock::ReleaseSpares();
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace zone_level

#pragma once

#include <cstddef>

#include "platform/memory.h"

namespace zone_level {

using os::kHugePageSize;

// Memory straight from the system. It is in huge pages where the system allows, so that random
// access to it misses the TLB far less. The process keeps a few freed blocks of one huge page for
// reuse, since the system would first have to zero them.
class PageBlock {
 public:
  // Throws std::bad_alloc.
  explicit PageBlock(size_t size);
  PageBlock(const PageBlock&) = delete;
  PageBlock& operator=(const PageBlock&) = delete;
  ~PageBlock();

  // Gives the system back the blocks that are kept for reuse.
  static void ReleaseSpares();

  char* data() const { return data_; }

 private:
  size_t size_;
  char* data_;
};

}  // namespace zone_level

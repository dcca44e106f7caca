#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "base/bytes.h"

namespace zone_level {

// Hands out memory that is freed all at once. For one thread.
class Arena {
 public:
  // The result is aligned to 8 bytes.
  char* Allocate(size_t size) {
    size = RoundUp(size, 8);
    used_ += size;
    if (size > kMaxBlockSize / 8) return NewBlock(size);
    if (size > left_) {
      // Blocks grow with the arena, so that a small memtable is small.
      left_ = std::clamp(used_, kMinBlockSize, kMaxBlockSize);
      next_ = NewBlock(left_);
    }
    left_ -= size;
    return std::exchange(next_, next_ + size);
  }

  size_t used() const { return used_; }

 private:
  static constexpr size_t kMinBlockSize = size_t{16} << 10;
  static constexpr size_t kMaxBlockSize = size_t{1} << 20;

  char* NewBlock(size_t size) {
    return blocks_.emplace_back(std::make_unique_for_overwrite<char[]>(size)).get();
  }

  std::vector<std::unique_ptr<char[]>> blocks_;
  char* next_ = nullptr;
  size_t left_ = 0;
  size_t used_ = 0;
};

}  // namespace zone_level

#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "base/bytes.h"
#include "cache/memory_budget.h"
#include "platform/page_block.h"

namespace zone_level {

// Hands out memory that is freed all at once. For one thread.
class Arena {
 public:
  explicit Arena(std::shared_ptr<MemoryBudget> budget = nullptr) : charge_(std::move(budget)) {}

  // The result is aligned only as far as all sizes so far were.
  char* Allocate(size_t size) {
    used_ += size;
    if (size > kMaxBlockSize / 8) return NewBlock(size);
    if (size > left_) {
      // Blocks grow with the arena, so that a small memtable is small.
      const size_t block_size = std::clamp<size_t>(RoundUp(used_, 8), kMinBlockSize, kMaxBlockSize);
      next_ = NewBlock(block_size);
      left_ = block_size;
    }
    left_ -= size;
    return std::exchange(next_, next_ + size);
  }

  // For a caller that divides the block by itself. It does not count as used.
  char* NewBlock(size_t size) {
    charge_.Add(static_cast<int64_t>(size));
    if (size >= kHugePageSize)
      return large_blocks_.emplace_back(std::make_unique<PageBlock>(size))->data();
    return blocks_.emplace_back(std::make_unique_for_overwrite<char[]>(size)).get();
  }

  // Takes over a block of which `size` bytes are in use.
  void Adopt(std::unique_ptr<PageBlock> block, size_t size) {
    large_blocks_.push_back(std::move(block));
    used_ += size;
    charge_.Add(static_cast<int64_t>(size));
  }

  size_t used() const { return used_; }

 private:
  static constexpr size_t kMinBlockSize = size_t{16} << 10;
  static constexpr size_t kMaxBlockSize = kHugePageSize;

  MemoryCharge charge_;
  std::vector<std::unique_ptr<char[]>> blocks_;
  std::vector<std::unique_ptr<PageBlock>> large_blocks_;
  char* next_ = nullptr;
  size_t left_ = 0;
  size_t used_ = 0;
};

}  // namespace zone_level

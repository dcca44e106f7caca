#include "platform/page_block.h"

#include <array>
#include <cstdint>
#include <mutex>
#include <new>

#include "base/bytes.h"

namespace zone_level {

namespace {

constexpr size_t kLargestPageSize = size_t{64} << 10;

struct Spares {
  std::mutex mutex;
  std::array<char*, 16> blocks{};
  size_t count = 0;
};

// It has no destructor, so other threads may still use it while the process exits.
Spares& TheSpares() {
  static auto* const spares = new Spares;
  return *spares;
}

char* TakeSpare() {
  Spares& spares = TheSpares();
  const std::lock_guard lock(spares.mutex);
  return spares.count > 0 ? spares.blocks[--spares.count] : nullptr;
}

bool KeepSpare(char* block) {
  Spares& spares = TheSpares();
  const std::lock_guard lock(spares.mutex);
  if (spares.count == spares.blocks.size()) return false;
  spares.blocks[spares.count++] = block;
  return true;
}

}  // namespace

PageBlock::PageBlock(size_t size)
    : size_(RoundUp(size, kLargestPageSize)),
      data_(size_ == kHugePageSize ? TakeSpare() : nullptr) {
  if (data_ == nullptr) data_ = os::AllocatePages(size_);
  if (data_ == nullptr) throw std::bad_alloc();
}

PageBlock::~PageBlock() {
  if (size_ != kHugePageSize || !KeepSpare(data_)) os::FreePages(data_, size_);
}

void PageBlock::ReleaseSpares() {
  while (char* const block = TakeSpare()) os::FreePages(block, kHugePageSize);
}

}  // namespace zone_level

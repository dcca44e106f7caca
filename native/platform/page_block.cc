#include "platform/page_block.h"

#include <sys/mman.h>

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

// A huge page must be aligned to its size, so this maps one more and cuts off both ends.
char* Map(size_t size) {
  auto* const mapping = static_cast<char*>(::mmap(
      nullptr, size + kHugePageSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<uintptr_t>(mapping);
  const size_t skipped = RoundUp(address, kHugePageSize) - address;
  if (skipped > 0) ::munmap(mapping, skipped);
  ::munmap(mapping + skipped + size, kHugePageSize - skipped);
#ifdef MADV_HUGEPAGE
  ::madvise(mapping + skipped, size, MADV_HUGEPAGE);
#endif
  return mapping + skipped;
}

}  // namespace

PageBlock::PageBlock(size_t size)
    : size_(RoundUp(size, kLargestPageSize)),
      data_(size_ == kHugePageSize ? TakeSpare() : nullptr) {
  if (data_ == nullptr) data_ = Map(size_);
}

PageBlock::~PageBlock() {
  if (size_ != kHugePageSize || !KeepSpare(data_)) ::munmap(data_, size_);
}

void PageBlock::ReleaseSpares() {
  while (char* const block = TakeSpare()) ::munmap(block, kHugePageSize);
}

}  // namespace zone_level

#include "platform/memory.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "base/bytes.h"
#include "platform/file.h"

namespace zone_level::os {
namespace {

char* Map(size_t size, int protection, int flags, int descriptor) {
  void* const memory = ::mmap(nullptr, size, protection, flags, descriptor, 0);
  return memory == MAP_FAILED ? nullptr : static_cast<char*>(memory);
}

// To anyone else, Linux reports every page as resident.
bool MayAskAboutPages(int descriptor) {
  if ((::fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDWR) return true;
  const std::optional<FileStatus> status = Stat(descriptor);
  return status && status->owner == ::geteuid();
}

}  // namespace

char* AllocateAligned(size_t alignment, size_t size) {
  return static_cast<char*>(std::aligned_alloc(alignment, size));
}

void FreeAligned(char* memory) { std::free(memory); }

void TrimHeap() {
#ifdef __GLIBC__
  ::malloc_trim(0);
#endif
}

// A huge page must be aligned to its size, so this maps one more and cuts off both ends.
char* AllocatePages(size_t size) {
  char* const mapping =
      Map(size + kHugePageSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
  if (mapping == nullptr) return nullptr;
  const auto address = reinterpret_cast<uintptr_t>(mapping);
  const size_t skipped = RoundUp(address, kHugePageSize) - address;
  if (skipped > 0) ::munmap(mapping, skipped);
  ::munmap(mapping + skipped + size, kHugePageSize - skipped);
#ifdef MADV_HUGEPAGE
  ::madvise(mapping + skipped, size, MADV_HUGEPAGE);
#endif
  return mapping + skipped;
}

void FreePages(char* memory, size_t size) { ::munmap(memory, size); }

char* MapFile(int descriptor, size_t size, bool writable) {
  return Map(size, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, descriptor);
}

char* MapToProbe(int descriptor, size_t size) {
  char* const memory = MayAskAboutPages(descriptor) ? MapFile(descriptor, size, false) : nullptr;
  if (memory != nullptr) ::madvise(memory, size, MADV_RANDOM);
  return memory;
}

void UnmapFile(char* memory, size_t size) { ::munmap(memory, size); }

size_t PageSize() { return ::sysconf(_SC_PAGESIZE); }

bool FindResidentPages(char* memory, std::span<char> pages) {
#ifdef __APPLE__
  char* const flags = pages.data();
#else
  auto* const flags = reinterpret_cast<unsigned char*>(pages.data());
#endif
  return ::mincore(memory, pages.size() * PageSize(), flags) == 0;
}

}  // namespace zone_level::os

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace zone_level::os {

inline constexpr size_t kHugePageSize = size_t{2} << 20;

// Null if there is no memory. `size` is a multiple of `alignment`.
char* AllocateAligned(size_t alignment, size_t size);
void FreeAligned(char* memory);
// Gives the system back freed memory, which glibc would keep for ever. Other threads may have to
// wait to allocate meanwhile.
void TrimHeap();

// Zeros straight from the system, in huge pages where it allows. Null if there is no memory. `size`
// is a multiple of 64 KiB.
char* AllocatePages(size_t size);
void FreePages(char* memory, size_t size);

// Shares a file's first bytes with the page cache. Null, with errno set, if it fails. Touch the
// memory only through CopyMapped.
char* MapFile(int descriptor, size_t size, bool writable);
// As MapFile, for scattered reads of a file that may yet grow to `size`. Null unless
// FindResidentPages works on it.
char* MapToProbe(int descriptor, size_t size);
void UnmapFile(char* memory, size_t size);

size_t PageSize();
// Sets the lowest bit of `pages[i]` if the ith page from `memory` is in the page cache.
bool FindResidentPages(char* memory, std::span<char> pages);

}  // namespace zone_level::os

#include "platform/memory.h"

#include <malloc.h>

#include <cstring>

#include "platform/mapped_copy.h"
#include "platform/windows/win32.h"

namespace zone_level {

void PrepareMappedCopies() {}

bool CopyMapped(char* to, const char* from, size_t size, std::span<const char> /*mapping*/) {
  // Clang catches a fault only inside a call, so the copy must stay one.
  void* (*const volatile copy)(void*, const void*, size_t) = std::memcpy;
  __try {
    copy(to, from, size);
  } __except (GetExceptionCode() == EXCEPTION_IN_PAGE_ERROR ? EXCEPTION_EXECUTE_HANDLER
                                                            : EXCEPTION_CONTINUE_SEARCH) {
    return false;
  }
  return true;
}

namespace os {

char* AllocateAligned(size_t alignment, size_t size) {
  return static_cast<char*>(::_aligned_malloc(size, alignment));
}

void FreeAligned(char* memory) { ::_aligned_free(memory); }

void TrimHeap() { ::_heapmin(); }

char* AllocatePages(size_t size) {
  return static_cast<char*>(
      ::VirtualAlloc(nullptr, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE));
}

void FreePages(char* memory, size_t /*size*/) { ::VirtualFree(memory, 0, MEM_RELEASE); }

char* MapFile(int descriptor, size_t size, bool writable) {
  HANDLE section = ::CreateFileMappingW(HandleOf(descriptor), nullptr,
                                        writable ? PAGE_READWRITE : PAGE_READONLY, 0, 0, nullptr);
  void* const memory =
      section == nullptr
          ? nullptr
          : ::MapViewOfFile(section, writable ? FILE_MAP_WRITE : FILE_MAP_READ, 0, 0, size);
  if (memory == nullptr) TakeLastError();
  if (section != nullptr) ::CloseHandle(section);
  return static_cast<char*>(memory);
}

// A mapping cannot outgrow its file here, and keeps it from being cut. ReadWithoutWaiting serves.
char* MapToProbe(int /*descriptor*/, size_t /*size*/) { return nullptr; }

void UnmapFile(char* memory, size_t /*size*/) { ::UnmapViewOfFile(memory); }

size_t PageSize() { return 4096; }

bool FindResidentPages(char* /*memory*/, std::span<char> /*pages*/) { return false; }

}  // namespace os
}  // namespace zone_level

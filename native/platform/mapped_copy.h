#pragma once

#include <cstddef>
#include <span>

namespace zone_level {

// Call this before CopyMapped. On POSIX it installs a handler for SIGBUS, which passes every signal
// that is not CopyMapped's on to the handler that was there before.
void PrepareMappedCopies();

// As memcpy, where `to` or `from` lies in `mapping`, the mapping of a file. Returns false if the
// kernel could not supply a page: the disk is full or failing, or the file was cut short. Part may
// have been copied by then. Makes no system call, and works on any thread.
[[nodiscard]] bool CopyMapped(char* to, const char* from, size_t size,
                              std::span<const char> mapping);

}  // namespace zone_level

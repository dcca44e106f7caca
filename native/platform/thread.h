#pragma once

#include <cstdint>

namespace zone_level::os {

// Both are about the calling thread. `niceness` is as for nice(1), above that of the process.
void NameThread(const char* name);
void LowerThreadPriority(int niceness);

// The processor that runs this thread, or -1 where a thread of low priority need not yield.
int CurrentProcessor();

// A monotonic clock that is cheap to read.
uint32_t CoarseSeconds();

}  // namespace zone_level::os

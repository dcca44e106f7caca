#pragma once

#include <napi.h>

#include <memory>

#include "platform/page_block.h"

// Memory in which JavaScript packs a large batch, and that a memtable then takes over with no copy.
namespace zone_level {

// A Buffer of that size, or undefined where the runtime allows no memory from outside.
Napi::Value NewBatchMemory(Napi::Env env, size_t size);

// Detaches a Buffer that NewBatchMemory made, and returns its memory. Null for any other.
std::unique_ptr<PageBlock> TakeBatchMemory(Napi::Value buffer);

}  // namespace zone_level

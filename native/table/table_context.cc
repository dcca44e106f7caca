#include "table/table_context.h"

#include <algorithm>
#include <utility>

namespace zone_level {
namespace {

// However small the cache: enough for the filters and indexes of some 20 million small entries.
constexpr size_t kMinIndexCacheSize = size_t{64} << 20;
// Many slots for each block that fits: two hot keys that share a slot both look cold.
constexpr size_t kCacheBytesPerHotKey = 256;

}  // namespace

Caches::Caches(size_t size)
    : indexes(std::max(size, kMinIndexCacheSize), budget),
      blocks(size, budget, Cache<SharedBlock>::Shortage::kEvict) {
  budget->Add(static_cast<int64_t>(indexes.capacity()));
}

TableContext::TableContext(ZonedDevice& device, std::shared_ptr<Caches> caches)
    : device(device),
      caches(std::move(caches)),
      hot_keys(this->caches->blocks.capacity() / kCacheBytesPerHotKey) {}

void TableContext::Warm(TableId id, size_t block, Bytes contents, bool hot) {
  std::unique_lock lock(mutex_);
  uint64_t& known = warmed_keys_[id];
  if (known == 0) known = caches->NewTableKey();
  const uint64_t key = known + block;
  lock.unlock();

  const SharedBlock copy = SharedBlock::Allocate(contents.size());
  PutBytes(copy.data.get(), contents);
  caches->InsertBlock(key, copy, hot);
}

uint64_t TableContext::TakeKey(TableId id) {
  const std::lock_guard lock(mutex_);
  const auto warmed = warmed_keys_.extract(id);
  return warmed ? warmed.mapped() : caches->NewTableKey();
}

}  // namespace zone_level

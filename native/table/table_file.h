#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "cache/cache.h"
#include "device/zoned_device.h"
#include "table/stored_block.h"
#include "table/summary.h"

namespace zone_level {

struct Extent {
  ZoneId zone;
  uint64_t offset;
  uint64_t length;
};

struct ReadOptions {
  // False on the JavaScript thread, which gives up on a read that would keep it waiting.
  bool may_block = true;
  bool fill_cache = true;
  IoClass io_class = IoClass::kRead;
};

// An expanded data block.
struct SharedBlock {
  std::shared_ptr<char[]> data;
  size_t size = 0;

  explicit operator bool() const { return data != nullptr; }
  Bytes view() const { return {data.get(), size}; }
};

// What point lookups cost.
struct LookupCounters {
  std::atomic<uint64_t> lookups{0};
  std::atomic<uint64_t> filter_probes{0};
  // Probes that passed, so that a block was searched.
  std::atomic<uint64_t> table_reads{0};
};

// A count may be lost in a race: a locked add would cost more than a filter probe does.
inline void Count(std::atomic<uint64_t>& counter) {
  counter.store(counter.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
}

// What the tables of one store share.
struct TableContext {
  ZonedDevice& device;
  Cache<SharedBlock> blocks;
  // Apart from the blocks, so that no pattern of reads can push the filters out.
  Cache<std::shared_ptr<const Summary>> summaries;
  std::atomic<uint64_t> files_opened{0};
  LookupCounters counters{};
};

// A table's bytes, wherever they lie. Thread-safe. Reads give false or nothing where they would
// have to block and may not.
class TableFile {
 public:
  // Throws unless the extents hold more than `data_size` bytes. `context` must outlive all reads.
  TableFile(TableContext& context, TableId id, uint64_t data_size, std::vector<Extent> extents);

  TableId id() const { return id_; }
  uint64_t size() const { return size_; }
  uint64_t data_size() const { return data_size_; }

  LookupCounters& counters() const { return context_.counters; }

  // Points later reads at a copy. Cached blocks stay valid.
  void Relocate(std::vector<Extent> extents);

  // Resizes `out` to `length` and fills it.
  bool Read(uint64_t offset, uint64_t length, const ReadOptions& options, Buffer& out) const;

  std::shared_ptr<const Summary> LoadSummary(const ReadOptions& options) const;
  void EvictSummary() const { context_.summaries.Erase(cache_key_); }

  SharedBlock FindCachedBlock(size_t block) const {
    return context_.blocks.Find(cache_key_ + block);
  }
  // Verifies and expands a data block, and caches it if the options say so.
  SharedBlock ExpandBlock(size_t block, const StoredBlock& stored,
                          const ReadOptions& options) const;
  // From the cache, or else from the device.
  SharedBlock LoadBlock(const Summary& summary, size_t block, const ReadOptions& options) const;

 private:
  // The extent's part from the table's byte `offset` on.
  Extent ExtentFrom(uint64_t offset) const;

  TableContext& context_;
  const TableId id_;
  const uint64_t size_;
  const uint64_t data_size_;
  const uint64_t cache_key_;
  mutable std::mutex mutex_;
  std::vector<Extent> extents_;  // Guarded by mutex_.
};

// Reading and checking more than this takes too long for the JavaScript thread.
inline constexpr size_t kMaxInlineRead = size_t{256} << 10;

}  // namespace zone_level

#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "table/stored_block.h"
#include "table/table_context.h"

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

// A table's bytes, wherever they lie. Thread-safe. Reads give false or nothing where they would
// have to block and may not.
class TableFile {
 public:
  // Throws unless the extents hold more than `data_size` bytes. `context` must outlive all reads.
  // `fingerprint` tells this table from any other that ever had its id.
  TableFile(TableContext& context, TableId id, uint64_t data_size, std::vector<Extent> extents,
            uint64_t fingerprint = 0);
  TableFile(const TableFile&) = delete;
  TableFile& operator=(const TableFile&) = delete;
  // Takes what it has in the caches with it.
  ~TableFile();

  TableId id() const { return id_; }
  uint64_t size() const { return size_; }
  uint64_t data_size() const { return data_size_; }

  LookupCounters& counters() const { return context_.counters; }

  // For policies: how often each slice was searched, and how often a search spared no other.
  static constexpr size_t kSlices = 16;
  struct Usage {
    std::array<std::atomic<uint64_t>, kSlices> reads{};
    std::atomic<uint64_t> wasted_seeks{0};
  };
  Usage& usage() const { return usage_; }
  void CountRead(const Summary& summary, size_t block) const {
    Count(usage_.reads[block * kSlices / summary.block_count()]);
  }
  // Brings a slice into the cache with one read.
  void Prefetch(size_t slice) const;

  TaskQueue* read_ahead() const { return context_.read_ahead; }
  // Bytes that were read while this changed may be from a zone that was reset.
  uint64_t relocations() const { return relocations_; }

  // Points later reads at a copy. Cached blocks stay valid.
  void Relocate(std::vector<Extent> extents);

  // Takes the blocks that end before `key` out of the cache, once compaction has passed them. For
  // one thread.
  void UncacheBefore(Bytes key);

  // Resizes `out` to `length` and fills it.
  bool Read(uint64_t offset, uint64_t length, const ReadOptions& options, Buffer& out) const;

  std::shared_ptr<const Summary> LoadSummary(const ReadOptions& options) const;

  SharedBlock FindCachedBlock(size_t block) const {
    return caches_->blocks.Find(cache_key_ + block);
  }
  // Verifies and expands a data block, and caches it if the options say so.
  SharedBlock ExpandBlock(size_t block, const StoredBlock& stored,
                          const ReadOptions& options) const;
  // From the cache, or else from the device.
  SharedBlock LoadBlock(const Summary& summary, size_t block, const ReadOptions& options) const;

 private:
  // The extent's part from the table's byte `offset` on.
  Extent ExtentFrom(uint64_t offset) const;
  // As Read, for one stored block, and through any flash cache.
  bool ReadBlock(uint64_t offset, uint64_t length, const ReadOptions& options, Buffer& out) const;

  TableContext& context_;
  const TableId id_;
  const uint64_t size_;
  const uint64_t data_size_;
  const uint64_t fingerprint_;
  const std::shared_ptr<Caches> caches_;
  const uint64_t cache_key_;
  mutable std::atomic<size_t> block_count_{0};  // Known once the summary has been read.
  size_t uncached_blocks_ = 0;
  mutable Usage usage_;
  std::atomic<uint64_t> relocations_{0};
  mutable std::mutex mutex_;
  std::vector<Extent> extents_;  // Guarded by mutex_.
};

// Reading and checking more than this takes too long for the JavaScript thread.
inline constexpr size_t kMaxInlineRead = size_t{256} << 10;

}  // namespace zone_level

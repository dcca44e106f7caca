#include "table/table_file.h"

#include <algorithm>
#include <utility>

#include "base/error.h"
#include "cache/flash_cache.h"
#include "device/device_set.h"

namespace zone_level {
namespace {

constexpr unsigned kCheapMissesPerInsert = 7;
constexpr size_t kMaxPassedOverSize = size_t{16} << 10;

// Into memory that is still in the processor's cache. Lookups end on the thread that began them.
SharedBlock ExpandInPassing(const StoredBlock& stored) {
  thread_local SharedBlock spare;
  if (spare.data.use_count() != 1) spare = SharedBlock::Allocate(kMaxPassedOverSize);
  stored.ExpandTo({spare.data.get(), stored.raw_size()});
  return {spare.data, stored.raw_size()};
}

uint64_t TotalLength(const std::vector<Extent>& extents) {
  uint64_t total = 0;
  for (const Extent& extent : extents) total += extent.length;
  return total;
}

}  // namespace

TableFile::TableFile(TableContext& context, TableId id, uint64_t data_size,
                     std::vector<Extent> extents, uint64_t fingerprint)
    : context_(context),
      id_(id),
      size_(TotalLength(extents)),
      data_size_(data_size),
      fingerprint_(fingerprint),
      caches_(context.caches),
      cache_key_(context.TakeKey(id)),
      extents_(std::move(extents)) {
  if (data_size_ >= size_) ThrowCorruption("table " + std::to_string(id) + " lacks extents");
}

TableFile::~TableFile() {
  caches_->summaries.Erase(cache_key_);
  for (size_t block = 0; block < block_count_; ++block) caches_->blocks.Erase(cache_key_ + block);
}

void TableFile::Relocate(std::vector<Extent> extents) {
  if (TotalLength(extents) != size_) ThrowInvalidArgument("A table cannot change its size");
  const std::lock_guard lock(mutex_);
  extents_ = std::move(extents);
  ++relocations_;
}

void TableFile::UncacheBefore(Bytes key) {
  const std::shared_ptr<const Summary> summary = caches_->summaries.Find(cache_key_);
  if (!summary) return;
  const size_t end = summary->separators().LowerBound(key);
  for (; uncached_blocks_ < end; ++uncached_blocks_) {
    caches_->blocks.Erase(cache_key_ + uncached_blocks_);
  }
}

Extent TableFile::ExtentFrom(uint64_t offset) const {
  const std::lock_guard lock(mutex_);
  for (const Extent& extent : extents_) {
    if (offset < extent.length)
      return {extent.zone, extent.offset + offset, extent.length - offset};
    offset -= extent.length;
  }
  ThrowCorruption("a read goes past the end of table " + std::to_string(id_));
}

bool TableFile::Read(uint64_t offset, uint64_t length, const ReadOptions& options,
                     Buffer& out) const {
  if (!options.may_block && length > kMaxInlineRead) return false;
  out.Clear();
  out.Resize(length);
  for (std::span<char> rest = out.span(); !rest.empty();) {
    const Extent extent = ExtentFrom(offset);
    const std::span<char> part = rest.first(std::min<uint64_t>(rest.size(), extent.length));
    if (options.may_block) {
      context_.device.Read(extent.zone, extent.offset, part, options.io_class);
    } else if (!context_.device.TryRead(extent.zone, extent.offset, part, options.io_class)) {
      return false;
    }
    offset += part.size();
    rest = rest.subspan(part.size());
  }
  return true;
}

bool TableFile::ReadBlock(uint64_t offset, uint64_t length, const ReadOptions& options,
                          Buffer& out) const {
  FlashCache* const flash = context_.flash_cache;
  if (flash == nullptr || options.io_class != IoClass::kRead ||
      !flash->Serves(DeviceSet::DeviceOf(ExtentFrom(offset).zone))) {
    return Read(offset, length, options, out);
  }
  const FlashCache::Key key{fingerprint_, id_, offset};
  const FlashCache::Outcome outcome = flash->Find(key, length, options.may_block, out);
  if (outcome != FlashCache::Outcome::kMiss) return outcome == FlashCache::Outcome::kHit;
  if (!Read(offset, length, options, out)) return false;
  const StoredBlock sound({id_, offset}, out.view());
  flash->NoteMiss(key, out.view(), options.fill_cache);
  return true;
}

std::shared_ptr<const Summary> TableFile::LoadSummary(const ReadOptions& options) const {
  if (auto cached = caches_->summaries.Find(cache_key_)) return cached;
  Buffer stored;
  if (!Read(data_size_, size_ - data_size_, options, stored)) return nullptr;
  Buffer scratch;
  auto summary = std::make_shared<const Summary>(
      StoredBlock({id_, data_size_}, stored.view()).Expand(scratch), data_size_);
  block_count_ = summary->block_count();
  // A job's inputs are about to die.
  if (options.io_class == IoClass::kRead || options.io_class == IoClass::kPrefetch) {
    caches_->summaries.Insert(cache_key_, summary, summary->memory_used());
  }
  return summary;
}

void TableFile::Prefetch(size_t slice) const {
  const ReadOptions options{.io_class = IoClass::kPrefetch};
  const std::shared_ptr<const Summary> summary = LoadSummary(options);
  const auto first_of = [&](size_t n) {
    return (n * summary->block_count() + kSlices - 1) / kSlices;
  };
  const uint64_t start = summary->offset(first_of(slice));
  Buffer stored;
  Read(start, summary->offset(first_of(slice + 1)) - start, options, stored);
  for (size_t block = first_of(slice); block < first_of(slice + 1); ++block) {
    const uint64_t offset = summary->offset(block);
    ExpandBlock(block, StoredBlock({id_, offset}, stored.view().substr(offset - start)), options);
  }
}

SharedBlock TableFile::ExpandBlock(size_t block, const StoredBlock& stored,
                                   const ReadOptions& options) const {
  if (!options.may_block && stored.raw_size() > kMaxInlineRead) return {};
  SharedBlock expanded = SharedBlock::Allocate(stored.raw_size());
  stored.ExpandTo({expanded.data.get(), expanded.size});
  if (options.fill_cache) caches_->InsertBlock(cache_key_ + block, expanded);
  return expanded;
}

SharedBlock TableFile::LoadBlock(const Summary& summary, size_t block,
                                 const ReadOptions& options) const {
  if (SharedBlock cached = FindCachedBlock(block)) return cached;
  const uint64_t offset = summary.offset(block);
  const uint64_t length = summary.offset(block + 1) - offset;
  thread_local Buffer reused;
  Buffer oversized;
  Buffer& stored = length <= kMaxInlineRead ? reused : oversized;
  ReadOptions at_once = options;
  at_once.may_block = false;
  const bool was_cheap = ReadBlock(offset, length, at_once, stored);
  if (!was_cheap && !(options.may_block && ReadBlock(offset, length, options, stored))) return {};
  const StoredBlock found({id_, offset}, stored.view());

  // For a block that the kernel has at hand, an eviction costs as much as the read did. So a full
  // cache takes only a sample of those, which a popular block is soon among.
  thread_local unsigned misses = 0;
  const bool is_passed_over = was_cheap && found.raw_size() <= kMaxPassedOverSize &&
                              ++misses % kCheapMissesPerInsert != 0 &&
                              !caches_->blocks.HasRoomFor(found.raw_size());
  return is_passed_over ? ExpandInPassing(found) : ExpandBlock(block, found, options);
}

}  // namespace zone_level

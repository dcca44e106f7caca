#include "table/table_file.h"

#include <algorithm>
#include <utility>

#include "base/error.h"

namespace zone_level {
namespace {

// A cache key is a file's number, then this many bits of block number.
constexpr unsigned kBlockBits = 28;

uint64_t TotalLength(const std::vector<Extent>& extents) {
  uint64_t total = 0;
  for (const Extent& extent : extents) total += extent.length;
  return total;
}

}  // namespace

TableFile::TableFile(TableContext& context, TableId id, uint64_t data_size,
                     std::vector<Extent> extents)
    : context_(context),
      id_(id),
      size_(TotalLength(extents)),
      data_size_(data_size),
      cache_key_(context.files_opened++ << kBlockBits),
      extents_(std::move(extents)) {
  if (data_size_ >= size_) ThrowCorruption("table " + std::to_string(id) + " lacks extents");
}

void TableFile::Relocate(std::vector<Extent> extents) {
  if (TotalLength(extents) != size_) ThrowInvalidArgument("A table cannot change its size");
  const std::lock_guard lock(mutex_);
  extents_ = std::move(extents);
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

std::shared_ptr<const Summary> TableFile::LoadSummary(const ReadOptions& options) const {
  if (auto cached = context_.summaries.Find(cache_key_)) return cached;
  Buffer stored;
  if (!Read(data_size_, size_ - data_size_, options, stored)) return nullptr;
  Buffer scratch;
  auto summary = std::make_shared<const Summary>(
      StoredBlock({id_, data_size_}, stored.view()).Expand(scratch), data_size_);
  // A job's inputs are about to die.
  if (options.io_class == IoClass::kRead) {
    context_.summaries.Insert(cache_key_, summary, summary->memory_used());
  }
  return summary;
}

SharedBlock TableFile::ExpandBlock(size_t block, const StoredBlock& stored,
                                   const ReadOptions& options) const {
  if (!options.may_block && stored.raw_size() > kMaxInlineRead) return {};
  SharedBlock expanded{std::make_shared_for_overwrite<char[]>(stored.raw_size()),
                       stored.raw_size()};
  stored.ExpandTo({expanded.data.get(), expanded.size});
  // One huge value is not worth all that it would push out.
  if (options.fill_cache && expanded.size <= context_.blocks.capacity() / 8) {
    context_.blocks.Insert(cache_key_ + block, expanded, expanded.size);
  }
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
  if (!Read(offset, length, options, stored)) return {};
  return ExpandBlock(block, StoredBlock({id_, offset}, stored.view()), options);
}

}  // namespace zone_level

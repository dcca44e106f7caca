#include "jobs/examine_job.h"

#include <utility>

#include "table/block_reader.h"

namespace zone_level {
namespace {

constexpr ReadOptions kUncached{.fill_cache = false, .io_class = IoClass::kCleaning};
constexpr uint64_t kWindowSize = uint64_t{1} << 20;

class Examiner {
 public:
  Examiner(const TableFile& file, Bytes smallest) : file_(file), smallest_(smallest) {}

  Findings Run(std::optional<TableId> rebuild_as) && {
    std::optional<Sequence> base;
    Attempt([&] { base = ReadHeader().base_sequence; });
    Attempt([&] { file_.CheckFooter(Read(file_.data_size(), file_.size() - file_.data_size())); });
    Attempt([&] { summary_ = file_.LoadSummary(kUncached); });
    if (summary_) base = summary_->base_sequence();
    base_ = base.value_or(0);
    if (rebuild_as) {
      TableFormat format;
      if (*rebuild_as == file_.id()) format.codec = Codec::kNone;
      builder_.emplace(*rebuild_as, format, base_, PageBuffer());
    }

    if (summary_) {
      FollowIndex();
    } else if (base) {
      FollowSizes();
    } else {
      NoteLoss();
    }
    TableProperties& properties = findings_.properties;
    properties.id = file_.id();
    properties.size = file_.size();
    properties.data_size = file_.data_size();
    properties.largest = last_key_;
    if (builder_ && !builder_->empty()) findings_.rebuilt = std::move(*builder_).Finish();
    return std::move(findings_);
  }

 private:
  template <typename Step>
  bool Attempt(Step step) {
    try {
      step();
      return true;
    } catch (const Error& error) {
      findings_.problems.emplace_back(error.what());
      return false;
    }
  }

  [[noreturn]] void Fail(const std::string& what) const {
    ThrowCorruption("table " + std::to_string(file_.id()) + " " + what);
  }

  // One bad sector must not take a whole window with it.
  Bytes Read(uint64_t offset, uint64_t length) {
    if (length > file_.size() - offset) Fail("has a block that runs past its end");
    if (offset < window_offset_ || offset + length > window_offset_ + window_.size()) {
      Buffer window;
      try {
        file_.Read(offset, std::min(std::max(length, kWindowSize), file_.size() - offset),
                   kUncached, window);
      } catch (const Error&) {
        file_.Read(offset, length, kUncached, window);
      }
      window_ = std::move(window);
      window_offset_ = offset;
    }
    return window_.view().substr(offset - window_offset_, length);
  }

  TableHeader ReadHeader() {
    const auto header = TableHeader::Parse(Read(0, sizeof(TableHeader)));
    if (!header || header->id != file_.id()) Fail("has a bad header");
    return *header;
  }

  void FollowIndex() {
    for (size_t block = 0; block < summary_->block_count(); ++block) {
      const uint64_t offset = summary_->offset(block);
      if (!Attempt([&] { TakeBlock(offset, summary_->offset(block + 1) - offset, block); })) {
        NoteLoss();
      }
    }
  }

  // Without the index, each block tells where the next one starts.
  void FollowSizes() {
    const bool whole = Attempt([&] {
      for (uint64_t offset = sizeof(TableHeader), size = 0; offset < file_.data_size();
           offset += size) {
        size = StoredBlock::ClaimedSize(Read(offset, StoredBlock::kHeaderSize));
        TakeBlock(offset, size, 0);
      }
    });
    if (!whole) NoteLoss();
  }

  void TakeBlock(uint64_t offset, uint64_t size, size_t index) {
    const StoredBlock stored({file_.id(), offset}, Read(offset, size));
    BlockIterator block;
    block.Reset(Block(stored.Expand(expanded_), base_));
    for (bool more = block.First(); more; more = block.Next()) Take(block.entry(), index);
  }

  void Take(const Entry& entry, size_t block) {
    const int order = findings_.properties.entries == 0 ? 1 : Compare(entry.key, last_key_);
    if (order < 0 || (order == 0 && entry.sequence >= last_sequence_)) Fail("is out of key order");
    if (entry.sequence < base_ || entry.sequence > kMaxSequence) Fail("has an impossible sequence");
    if (summary_) {
      const size_t indexed = summary_->separators().LowerBound(entry.key);
      const bool continued = indexed < block && summary_->separators().Equals(indexed, entry.key);
      if (indexed != block && !continued) Fail("has a key that its index misplaces");
      if (!summary_->filter().MayContain(HashKey(entry.key)))
        Fail("has a key that its filter lacks");
    }
    if (std::exchange(in_loss_, false)) findings_.lost.back().upper = std::string(entry.key) + '\0';
    findings_.properties.Count(entry);
    last_key_ = entry.key;
    last_sequence_ = entry.sequence;
    if (builder_ && Compare(entry.key, smallest_) >= 0) builder_->Add(entry);
  }

  // Both neighbours count as lost, since a key's versions can span blocks.
  void NoteLoss() {
    if (!std::exchange(in_loss_, true)) findings_.lost.push_back({last_key_, std::nullopt});
  }

  const TableFile& file_;
  const Bytes smallest_;
  Findings findings_;
  std::shared_ptr<const Summary> summary_;
  Sequence base_ = 0;
  std::optional<TableBuilder> builder_;
  Buffer window_;
  uint64_t window_offset_ = 0;
  Buffer expanded_;
  std::string last_key_;
  Sequence last_sequence_ = 0;
  bool in_loss_ = false;
};

}  // namespace

Findings ExamineTable(const TableFile& file, Bytes smallest, std::optional<TableId> rebuild_as) {
  return Examiner(file, smallest).Run(rebuild_as);
}

}  // namespace zone_level

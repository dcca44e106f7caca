#include "jobs/examine_job.h"

#include <map>
#include <utility>

#include "jobs/damage.h"
#include "table/block_reader.h"

namespace zone_level {
namespace {

constexpr ReadOptions kUncached{.fill_cache = false, .io_class = IoClass::kCleaning};
constexpr uint64_t kWindowSize = uint64_t{1} << 20;

class Examiner {
 public:
  Examiner(const TableFile& file, Bytes smallest, std::span<const BaseTable> bases)
      : file_(file), smallest_(smallest), bases_(bases) {}

  Findings Run(std::optional<TableId> rebuild_as) && {
    std::optional<Sequence> base;
    const uint64_t start = bases_.empty() ? 0 : bases_.back().size;
    Attempt([&] { base = ReadHeader(file_.id(), start).base_sequence; });
    Attempt([&] {
      file_.CheckFooter(Read(file_.data_size(), file_.size() - file_.data_size()), start);
    });
    Attempt([&] { summary_ = file_.LoadSummary(kUncached); });
    if (summary_) base = summary_->base_sequence();
    if (!base && !bases_.empty())
      Attempt([&] { base = ReadHeader(bases_[0].id, 0).base_sequence; });
    base_ = base.value_or(0);
    if (rebuild_as) {
      TableFormat format;
      if (*rebuild_as == file_.id()) format.codec = Codec::kNone;
      builder_.emplace(*rebuild_as, format, base_, PageBuffer());
    }

    if (summary_) {
      FollowIndex();
    } else if (base && bases_.empty()) {
      const auto take = [&](const Entry& entry) { Take(entry, 0); };
      if (!FollowSizes(file_.id(), 0, file_.data_size(), take)) NoteLoss();
    } else if (base) {
      SalvagePatches();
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
      if (!IsDamage(error)) throw;
      findings_.problems.emplace_back(error.what());
      return false;
    }
  }

  [[noreturn]] void Fail(const std::string& what) const {
    ThrowCorruption("table " + std::to_string(file_.id()) + " " + what);
  }

  // One bad sector must not take a whole window with it. A patched table is not read in order, so
  // it does without.
  Bytes Read(uint64_t offset, uint64_t length) {
    if (offset > file_.size() || length > file_.size() - offset)
      Fail("has a block that runs past its end");
    if (offset < window_offset_ || offset + length > window_offset_ + window_.size()) {
      Buffer window;
      try {
        file_.Read(
            offset,
            std::min(std::max(length, bases_.empty() ? kWindowSize : 0), file_.size() - offset),
            kUncached, window);
      } catch (const Error&) {
        file_.Read(offset, length, kUncached, window);
      }
      window_ = std::move(window);
      window_offset_ = offset;
    }
    return window_.view().substr(offset - window_offset_, length);
  }

  TableHeader ReadHeader(TableId id, uint64_t start) {
    const auto header = TableHeader::Parse(Read(start, sizeof(TableHeader)));
    if (!header || header->id != id) Fail("has a bad header");
    return *header;
  }

  void FollowIndex() {
    for (size_t block = 0; block < summary_->block_count(); ++block) {
      const uint64_t offset = summary_->offset(block);
      const uint64_t size = summary_->offset(block + 1) - offset;
      const auto take = [&](const Entry& entry) { Take(entry, block); };
      if (!Attempt([&] { VisitBlock(summary_->Locate(offset), size, take); })) NoteLoss();
    }
  }

  // Without the index, each block tells where the next one starts.
  template <typename Visit>
  bool FollowSizes(TableId id, uint64_t start, uint64_t end, Visit visit) {
    return Attempt([&] {
      for (uint64_t at = start + sizeof(TableHeader), size = 0; at < end; at += size) {
        size = StoredBlock::ClaimedSize(Read(at, StoredBlock::kHeaderSize));
        VisitBlock({at, {id, at - start}}, size, visit);
      }
    });
  }

  // Only the index knew which blocks were still in use. So this takes each key's newest version
  // from them all, which may bring back deleted keys anywhere in the table.
  void SalvagePatches() {
    std::map<std::string, std::pair<Entry, std::string>> newest;
    const auto keep = [&](const Entry& entry) {
      auto& [known, value] = newest[std::string(entry.key)];
      if (entry.sequence < known.sequence) return;
      known = entry;
      value = entry.value;
    };
    uint64_t start = 0;
    for (const BaseTable& base : bases_)
      FollowSizes(base.id, std::exchange(start, base.size), base.data_size, keep);
    FollowSizes(file_.id(), start, file_.data_size(), keep);
    for (auto& [key, version] : newest) {
      version.first.key = key;
      version.first.value = version.second;
      Attempt([&entry = version.first, this] { Take(entry, 0); });
    }
    findings_.lost.push_back({"", std::nullopt});
  }

  template <typename Visit>
  void VisitBlock(const BlockLocation& location, uint64_t size, Visit visit) {
    const StoredBlock stored(location.place, Read(location.position, size));
    BlockIterator block;
    block.Reset(Block(stored.Expand(expanded_), base_));
    for (bool more = block.First(); more; more = block.Next()) visit(block.entry());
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
  const std::span<const BaseTable> bases_;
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

Findings ExamineTable(const TableFile& file, Bytes smallest, std::optional<TableId> rebuild_as,
                      std::span<const BaseTable> bases) {
  return Examiner(file, smallest, bases).Run(rebuild_as);
}

}  // namespace zone_level

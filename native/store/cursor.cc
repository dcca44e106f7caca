#include "store/cursor.h"

#include <utility>

#include "table/run_iterator.h"

namespace zone_level {
namespace {

constexpr size_t kPageHeaderSize = 2 * sizeof(uint32_t);

// However many keys are deleted, a page takes little time.
constexpr size_t kMaxInlineKeys = 4096;
constexpr size_t kMaxWorkerKeys = size_t{1} << 18;
// A seek costs about as much as stepping over this many keys.
constexpr size_t kDeadKeysBeforeSkip = 16;

}  // namespace

void Cursor::Reset(KeyRange range) {
  range_ = std::move(range);
  positioned_ = false;
  has_last_key_ = false;
}

void Cursor::Fill(const View& view, const Limits& limits, Buffer& page) {
  read_options_ = {.may_block = limits.may_block, .fill_cache = options_.fill_cache};
  page.Resize(kPageHeaderSize);
  uint32_t count = 0;
  size_t size = page.size();  // Without any entry whose key has versions left to read.
  Progress progress = Progress::kWouldBlock;
  try {
    Position(view);
    size_t keys_left = limits.may_block ? kMaxWorkerKeys : kMaxInlineKeys;
    for (size_t dead = 0; keys_left > 0 && count < limits.entries && InRange(); --keys_left) {
      if (TakeKey(view, page)) {
        ++count;
        dead = 0;
      } else if (++dead % kDeadKeysBeforeSkip == 0 && view.has_range_deletes()) {
        SkipDeletedRange(view);
      }
      size = page.size();
      if (size - kPageHeaderSize > limits.bytes) break;
    }
    progress = InRange() ? Progress::kMore : Progress::kEnd;
  } catch (const WouldBlock&) {
    merged_.reset();
  } catch (...) {
    merged_.reset();
    // Hand over what was read. The next page starts at the fault, and reports it.
    if (count == 0) throw;
    progress = Progress::kMore;
  }
  page.Resize(size);
  Put(page.data(), count);
  Put(page.data() + sizeof count, static_cast<uint32_t>(progress));
}

void Cursor::Position(const View& view) {
  if (!merged_ || view.number != view_number_) {
    merged_ = view.NewIterator(options_.direction, options_.snapshot, read_options_);
    view_number_ = view.number;
    positioned_ = false;
  }
  if (positioned_) return;

  if (options_.direction == Direction::kForward) {
    if (has_last_key_) range_.lower = std::string(last_key_.view()) + '\0';
    merged_->Expect(range_.lower);
    merged_->Seek(range_.lower);
  } else {
    if (has_last_key_) range_.upper = last_key_.view();
    if (range_.upper) merged_->Expect(*range_.upper);
    range_.upper ? merged_->Seek(*range_.upper) : merged_->Rewind();
  }
  positioned_ = true;
  if (!has_last_key_) CountSeek(view);
}

// Had it all been one run, the seek would have read one block.
void Cursor::CountSeek(const View& view) const {
  if (!merged_->valid()) return;
  const Bytes key = merged_->entry().key;
  for (const auto& run : view.runs) {
    const size_t position = run->FirstReaching(key);
    if (position < run->tables().size() && run != view.runs.back() &&
        Compare(key, run->tables()[position]->smallest) >= 0) {
      Count(run->tables()[position]->file->usage().wasted_seeks);
    }
  }
}

void Cursor::SkipDeletedRange(const View& view) {
  const auto deleted = view.range_deletes->Covering(last_key_.view(), options_.snapshot);
  if (!deleted) return;
  const bool forward = options_.direction == Direction::kForward;
  const KeyRange& range = deleted->range;
  const std::string beyond_all(range.upper || !forward ? 0 : kMaxKeySize + 1, '\xff');
  const Bytes end = !forward ? Bytes(range.lower) : range.upper ? Bytes(*range.upper) : beyond_all;
  merged_->SeekSome(end, [&](size_t source, const EntryIterator& entries) {
    return source < view.runs.size() && view.runs[source]->largest_sequence() < deleted->sequence &&
           entries.valid() && (Compare(entries.entry().key, end) < 0) == forward;
  });
}

bool Cursor::InRange() const {
  if (!merged_->valid()) return false;
  const Bytes key = merged_->entry().key;
  if (options_.direction == Direction::kReverse) return Compare(key, range_.lower) >= 0;
  return range_.EndsAfter(key);
}

inline bool Cursor::IsLive(const View& view, const Entry& entry) const {
  if (entry.kind == Kind::kDelete) return false;
  if (entry.kind == Kind::kExpiringPut &&
      entry.expiry() <= (options_.time != 0 ? options_.time : Now())) {
    return false;
  }
  return !(view.has_range_deletes() && view.range_deletes->Hides(entry, options_.snapshot));
}

inline void Cursor::Append(const Entry& put, Buffer& page) const {
  const bool expires = put.kind == Kind::kExpiringPut;
  const size_t expiry_size = expires ? sizeof(Time) : 0;
  const Bytes key = options_.keys ? put.key : Bytes();
  const Bytes value = options_.values ? put.value.substr(expiry_size) : Bytes();
  char* at = page.Extend(2 * sizeof(uint32_t) + expiry_size + key.size() + value.size());
  Put(at, static_cast<uint32_t>(key.size()) | (expires ? kExpires : 0));
  Put(at + sizeof(uint32_t), static_cast<uint32_t>(value.size()));
  at += 2 * sizeof(uint32_t);
  if (expires) Put(at, put.expiry());
  PutBytes(PutBytes(at + expiry_size, key), value);
}

bool Cursor::TakeKey(const View& view, Buffer& page) {
  const size_t start = page.size();
  key_.Assign(merged_->entry().key);
  // Forward, the first visible version is the newest. In reverse, each one replaces the last.
  bool decided = false;
  do {
    if (!decided && merged_->entry().sequence <= options_.snapshot) {
      const Entry& entry = merged_->entry();
      decided = options_.direction == Direction::kForward;
      page.Resize(start);
      if (IsLive(view, entry)) Append(entry, page);
    }
    merged_->Next();
  } while (merged_->valid() && Compare(merged_->entry().key, key_.view()) == 0);
  std::swap(key_, last_key_);
  has_last_key_ = true;
  return page.size() > start;
}

}  // namespace zone_level

#include "log/log_reader.h"

#include <algorithm>
#include <deque>
#include <string>

#include "base/buffer.h"
#include "base/claimable_task.h"
#include "base/error.h"

namespace zone_level {
namespace {

constexpr size_t kReadSize = 4 * kMaxFrameSize;
constexpr size_t kReadsAhead = 8;

// Gives the bytes of a range in order, a piece at a time. With a queue, several are in flight.
class RangeReader {
 public:
  RangeReader(ZonedDevice& device, const LogSource::Range& range, TaskQueue* queue)
      : device_(device), unread_(range), queue_(queue) {}

  bool has_more() const { return unread_.start < unread_.end || !ahead_.empty(); }

  Buffer Next() {
    if (queue_ == nullptr) return TakeRead()();
    while (unread_.start < unread_.end && ahead_.size() < kReadsAhead) {
      ahead_.emplace_back(*queue_, TakeRead());
    }
    Buffer piece = ahead_.front().Take();
    ahead_.pop_front();
    return piece;
  }

 private:
  // The result may outlive this reader.
  std::function<Buffer()> TakeRead() {
    const uint64_t size = std::min<uint64_t>(kReadSize, unread_.end - unread_.start);
    const uint64_t offset = std::exchange(unread_.start, unread_.start + size);
    return [&device = device_, zone = unread_.zone, offset, size] {
      Buffer piece(size);
      device.Read(zone, offset, piece.span(), IoClass::kLog);
      return piece;
    };
  }

  ZonedDevice& device_;
  LogSource::Range unread_;
  TaskQueue* const queue_;
  std::deque<ClaimableTask<Buffer>> ahead_;
};

// Cuts the stream into records. It holds only bytes that were read, whatever a length claims.
class RecordAssembler {
 public:
  RecordAssembler(LogId log, uint64_t position, const ApplyBatch& apply)
      : log_(log), position_(position), apply_(apply) {}

  Buffer& pending() { return pending_; }
  // Of the first record that was not applied.
  uint64_t position() const { return position_; }
  uint64_t end() const { return position_ + pending_.size(); }

  // Applies the whole records. Returns false at one that fails its checksum.
  bool ApplyPending() {
    Bytes rest = pending_.view();
    bool is_sound = true;
    while (rest.size() >= sizeof(RecordHeader)) {
      const auto header = Load<RecordHeader>(rest.data());
      const Bytes batch = rest.substr(sizeof header, header.batch_size);
      if (batch.size() < header.batch_size) break;
      is_sound =
          !batch.empty() && header.checksum == header.ComputeChecksum(log_, position_, batch);
      if (!is_sound) break;
      apply_(header.first_sequence, batch);
      position_ += sizeof header + batch.size();
      rest.remove_prefix(sizeof header + batch.size());
    }
    if (rest.size() < pending_.size()) {
      std::copy(rest.begin(), rest.end(), pending_.data());
      pending_.Resize(rest.size());
    }
    return is_sound;
  }

  // Applies every sound record of what is pending, wherever it starts, and goes on at `next`.
  void Sift(uint64_t next) {
    const Buffer bytes = std::exchange(pending_, {});
    for (size_t at = 0; at + sizeof(RecordHeader) < bytes.size(); ++at) {
      const auto header = Load<RecordHeader>(bytes.data() + at);
      const Bytes batch = bytes.view().substr(at + sizeof header, header.batch_size);
      // Few strays pass this, so few checksums are computed.
      const bool plausible = batch.size() == header.batch_size && !batch.empty() &&
                             header.first_sequence - 1 < (Sequence{1} << 48) &&
                             static_cast<Kind>(batch[0]) <= Kind::kRangeDelete;
      if (plausible && header.checksum == header.ComputeChecksum(log_, position_ + at, batch)) {
        apply_(header.first_sequence, batch);
        at += sizeof header + batch.size() - 1;
      }
    }
    position_ = next;
  }

 private:
  const LogId log_;
  uint64_t position_;
  const ApplyBatch& apply_;
  Buffer pending_;
};

[[noreturn]] void ThrowHole(uint64_t position) {
  ThrowCorruption("the log is unreadable from position " + std::to_string(position) +
                  ", but went on beyond it");
}

// Adds the frames that lie beyond a hole to what is pending. Returns false if there are none.
bool SalvageFrames(ZonedDevice& device, const LogSource& source, RecordAssembler& records) {
  bool found = false;
  for (const LogSource::Range& range : source.ranges) {
    ForEachFrame(device, source.id, range, [&](const Frame& frame) {
      if (frame.header.position < records.end()) return;
      if (frame.header.position > records.end()) records.Sift(frame.header.position);
      records.pending().Append(frame.payload);
      found = true;
    });
  }
  return found;
}

// Takes the records that the ring has beyond a hole. Returns false if it is not known to have any.
bool SalvageRing(const RingFile& ring, RecordAssembler& records) {
  const uint64_t end = Ring::AnnouncedEnd(ring);
  if (end <= records.position()) return false;
  const uint64_t oldest = end - std::min<uint64_t>(end, Ring::kSize);
  records.pending().Clear();
  records.Sift(std::max(records.position(), oldest));
  Ring::Recover(ring, records.end(), records.pending());
  records.Sift(0);
  return true;
}

}  // namespace

void ForEachFrame(ZonedDevice& device, LogId log, const LogSource::Range& range,
                  const std::function<void(const Frame&)>& visit, TaskQueue* read_ahead) {
  const size_t block_size = device.geometry().block_size;
  Buffer window;
  Buffer scratch;
  for (RangeReader pieces(device, range, read_ahead); pieces.has_more();) {
    window.Append(pieces.Next().view());
    const size_t limit = window.size() - (pieces.has_more() ? kMaxFrameSize : 0);
    size_t at = 0;
    while (at < limit) {
      const std::optional<Frame> frame =
          ParseFrame(log, window.view().substr(at), block_size, scratch);
      if (frame) visit(*frame);
      at += frame ? frame->size : block_size;
    }
    const Bytes rest = window.view().substr(std::min(at, window.size()));
    std::ranges::copy(rest, window.data());
    window.Resize(rest.size());
  }
}

bool ReplayLog(ZonedDevice& device, const LogSource& source, const ApplyBatch& apply) {
  RecordAssembler records(source.id, source.position, apply);
  uint64_t durable = 0;
  bool is_sound = true;
  const auto take = [&](const Frame& frame) {
    durable = std::max(durable, frame.header.durable_position);
    if (frame.header.position > records.end()) return;
    const uint64_t known = records.end() - frame.header.position;
    if (known >= frame.payload.size()) return;
    records.pending().Append(frame.payload.substr(known));
    is_sound = is_sound && records.ApplyPending();
    if (!is_sound && !source.salvage) ThrowHole(records.position());
  };
  for (const LogSource::Range& range : source.ranges) {
    ForEachFrame(device, source.id, range, take, source.read_ahead);
  }
  const bool whole = records.end() >= durable;
  if (!whole && !source.salvage) ThrowHole(records.end());

  const bool has_hole = source.salvage && (SalvageFrames(device, source, records) || !is_sound);
  Ring::Recover(source.ring, records.end(), records.pending());
  if (has_hole) {
    records.Sift(0);
    return false;
  }
  // The ring ends at its first stale byte.
  records.ApplyPending();
  if (source.salvage && SalvageRing(source.ring, records)) return false;
  return whole;
}

}  // namespace zone_level

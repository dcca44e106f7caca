#include "log/log_reader.h"

#include <algorithm>
#include <string>

#include "base/buffer.h"
#include "base/error.h"

namespace zone_level {
namespace {

constexpr size_t kReadSize = 8 * kMaxFrameSize;

// Visits every sound frame, also those beyond a bad block: they tell damage from a torn end.
void ForEachFrame(ZonedDevice& device, LogId log, const LogSource::Range& range,
                  const std::function<void(const Frame&)>& visit) {
  const size_t block_size = device.geometry().block_size;
  Buffer window;
  for (uint64_t offset = range.start; offset < range.end;) {
    window.Resize(std::min<uint64_t>(kReadSize, range.end - offset));
    device.Read(range.zone, offset, window.span(), IoClass::kLog);
    const bool last = offset + window.size() == range.end;
    const size_t limit = last ? window.size() : window.size() - kMaxFrameSize;
    size_t at = 0;
    while (at < limit) {
      const std::optional<Frame> frame = ParseFrame(log, window.view().substr(at), block_size);
      if (frame) visit(*frame);
      at += frame ? frame->size : block_size;
    }
    offset += at;
  }
}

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
    while (rest.size() >= sizeof(RecordHeader)) {
      const auto header = Load<RecordHeader>(rest.data());
      const Bytes batch = rest.substr(sizeof header, header.batch_size);
      if (batch.size() < header.batch_size) break;
      if (batch.empty() || header.checksum != header.ComputeChecksum(log_, position_, batch)) {
        return false;
      }
      apply_(header.first_sequence, batch);
      position_ += sizeof header + batch.size();
      rest.remove_prefix(sizeof header + batch.size());
    }
    if (rest.size() < pending_.size()) {
      std::copy(rest.begin(), rest.end(), pending_.data());
      pending_.Resize(rest.size());
    }
    return true;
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

}  // namespace

void ReplayLog(ZonedDevice& device, const LogSource& source, const ApplyBatch& apply) {
  RecordAssembler records(source.id, source.position, apply);
  uint64_t durable = 0;
  for (const LogSource::Range& range : source.ranges) {
    ForEachFrame(device, source.id, range, [&](const Frame& frame) {
      durable = std::max(durable, frame.header.durable_position);
      if (frame.header.position > records.end()) return;
      const uint64_t known = records.end() - frame.header.position;
      if (known >= frame.payload.size()) return;
      records.pending().Append(frame.payload.substr(known));
      if (!records.ApplyPending()) ThrowHole(records.position());
    });
  }
  if (records.end() < durable) ThrowHole(records.end());

  // The ring ends at its first stale byte.
  Ring::Recover(source.ring, records.end(), records.pending());
  records.ApplyPending();
}

}  // namespace zone_level

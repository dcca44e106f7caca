#include "log/log_tail.h"

#include <algorithm>
#include <optional>

namespace zone_level {

void LogTail::Follow(const Source& source) {
  const bool is_new = source.id != source_.id;
  if (is_new) {
    ring_.reset();
    position_ = target_ = 0;
    pending_.Clear();
  }
  if (is_new || source.position != source_.position || source.offset != source_.offset) {
    zones_.clear();
    offset_ = source.offset;
  }
  AddZones(source.zones);
  if (position_ < source.position) {
    position_ = source.position;
    pending_.Clear();
  }
  source_ = source;
  if (ring_) return;
  is_exhaustive_ = source.id != 0;
  if (is_exhaustive_) ring_ = RingReader::Open(source.ring, source.id);
  if (!ring_) return;
  // An edit may have come since the manifest was read, so the next Poll must report one.
  seen_ = {.end = ring_->Progress().end, .manifest_edits = UINT64_MAX};
  target_ = doubted_end_ = seen_.end;
}

void LogTail::Exhaust(const Source& newer) {
  if (newer.id == source_.id) AddZones(newer.zones);
  is_exhaustive_ = source_.id != 0;
  doubted_end_ = UINT64_MAX;
  if (ring_) target_ = ring_->Progress().end;
  if (ring_ && newer.id != source_.id) doubted_end_ = target_;
}

void LogTail::AcceptEnd() {
  is_exhaustive_ = false;
  target_ = position_;
}

void LogTail::AddZones(const std::vector<ZoneId>& zones) {
  auto first_new = zones.begin();
  if (!zones_.empty()) {
    const auto last_known = std::ranges::find(zones, zones_.back());
    if (last_known != zones.end()) first_new = last_known + 1;
  }
  device_.DropCache({first_new, zones.end()});
  zones_.insert(zones_.end(), first_new, zones.end());
}

unsigned LogTail::Poll() {
  unsigned news = 0;
  if (ring_) {
    const LogProgress progress = ring_->Progress();
    if (progress.end != seen_.end) {
      news |= kRecords;
      target_ = progress.end;
    }
    if (progress.manifest_edits != seen_.manifest_edits) news |= kManifest;
    seen_ = progress;
  }
  const auto now = std::chrono::steady_clock::now();
  if (now - checked_at_ >= kStartDelay) {
    checked_at_ = now;
    if (!ring_ || seen_.has_stopped != 0 || !ring_->IsInPlace()) news |= kManifest;
  }
  return news;
}

LogTail::Outcome LogTail::Read(uint64_t max_size, const ApplyBatch& apply) {
  const uint64_t start = position_ + scanned_;
  while (true) {
    if (ring_ && target_ != doubted_end_) is_exhaustive_ = false;
    if (!is_exhaustive_ && position_ >= target_) return Outcome::kCurrent;
    if (position_ + scanned_ - start >= max_size) return Outcome::kMore;
    // In this order: what the ring has lost, the zones had before.
    if (ReadRing(apply) || ReadFrame(apply)) continue;
    if (is_exhaustive_ && !WasDurableBeyondEnd()) return Outcome::kEnd;
    // That evidence may have come from a live writer, which has then filled the hole.
    if (!ReadFrame(apply)) return Outcome::kHole;
  }
}

bool LogTail::ReadRing(const ApplyBatch& apply) {
  const uint64_t from = end();
  const uint64_t before = position_;
  const size_t kept = pending_.size();
  if (!ring_) {
    Ring::Recover(source_.ring, from, pending_);
  } else {
    const uint64_t size = is_exhaustive_ ? Ring::kSize : target_ - std::min(from, target_);
    if (size > Ring::kSize) return false;
    ring_->Read(from, {pending_.Extend(size), size});
  }
  ApplyPending(apply);
  // No checksum has vouched for the rest.
  pending_.Resize(position_ == before ? kept : 0);
  return position_ != before;
}

bool LogTail::ReadFrame(const ApplyBatch& apply) {
  if (zones_.empty()) return false;
  const Geometry& geometry = device_.geometry();
  const uint64_t written = device_.Written(zones_.front());
  std::optional<Frame> frame;
  // The file may have been missing, or an older one, when it was last opened.
  for (int attempt = 0; attempt < 2 && !frame && written > offset_; ++attempt) {
    if (attempt > 0) device_.DropCache({&zones_.front(), 1});
    frame_.Resize(geometry.block_size);
    device_.Read(zones_.front(), offset_, frame_.span(), IoClass::kLog);
    const auto header = Load<FrameHeader>(frame_.data());
    const uint64_t size =
        sizeof header + uint64_t{std::max(header.stored_size, header.payload_size)};
    frame_.Resize(
        std::min({RoundUp(size, geometry.block_size), uint64_t{kMaxFrameSize}, written - offset_}));
    device_.Read(zones_.front(), offset_, frame_.span(), IoClass::kLog);
    frame = ParseFrame(source_.id, frame_.view(), geometry.block_size, scratch_);
  }
  if (!frame) {
    if (written < geometry.zone_capacity || zones_.size() == 1) return false;
    zones_.pop_front();
    offset_ = 0;
    return true;
  }
  if (frame->header.position > end()) return false;
  offset_ += frame->size;
  scanned_ += frame->size;
  const uint64_t known = end() - frame->header.position;
  if (known < frame->payload.size()) pending_.Append(frame->payload.substr(known));
  ApplyPending(apply);
  return true;
}

void LogTail::ApplyPending(const ApplyBatch& apply) {
  Bytes rest = pending_.view();
  try {
    while (const std::optional<LogRecord> record = ParseRecord(source_.id, position_, rest)) {
      apply(record->first_sequence, record->batch);
      position_ += record->size();
      rest.remove_prefix(record->size());
    }
  } catch (...) {
    // The record is read anew, from the first zone.
    pending_.Clear();
    zones_.assign(source_.zones.begin(), source_.zones.end());
    offset_ = source_.offset;
    throw;
  }
  if (rest.size() == pending_.size()) return;
  std::ranges::copy(rest, pending_.data());
  pending_.Resize(rest.size());
}

bool LogTail::WasDurableBeyondEnd() {
  bool was = false;
  uint64_t start = offset_;
  for (const ZoneId zone : zones_) {
    ForEachFrame(device_, source_.id, {zone, start, device_.Written(zone)},
                 [&](const Frame& frame) { was = was || frame.header.durable_position > end(); });
    start = 0;
  }
  return was;
}

}  // namespace zone_level

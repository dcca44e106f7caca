#include "log/log_writer.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace zone_level {
namespace {

// Large enough to pay for waking the worker, and leaves writers most of the ring meanwhile.
constexpr size_t kDrainThreshold = Ring::kSize / 4;
// Recovery reads at most about this much that it does not need.
constexpr uint64_t kMarkSpacing = uint64_t{1} << 20;

}  // namespace

LogWriter::LogWriter(ZonedDevice& device, TaskQueue& pool, Options options)
    : device_(device),
      pool_(pool),
      options_(std::move(options)),
      ring_(options_.ring, options_.id) {}

bool LogWriter::Append(Sequence first_sequence, Bytes batch,
                       const std::shared_ptr<const void>& owner) {
  const Lock lock(mutex_);
  ThrowIfFailed();
  RecordHeader header{0, static_cast<uint32_t>(batch.size()), first_sequence};
  header.checksum = header.ComputeChecksum(options_.id, end_, batch);

  const uint64_t end = end_ + sizeof header + batch.size();
  const bool fits = backlog_.empty() && end - written_ <= Ring::kSize;
  if (fits) {
    ring_.Write(end_, header.bytes());
    ring_.Write(end_ + sizeof header, batch);
    in_ring_ = end;
  } else {
    backlog_.push_back({end_, header, batch, owner});
  }
  end_ = end;

  if (end_ - written_ >= kDrainThreshold && !zones_.empty()) StartDrain();
  if (!timer_set_) {
    sync_due_ = WorkerPool::Clock::now() + options_.sync_interval;
    pool_.PostAt(sync_due_, [this] { OnInterval(); });
    timer_set_ = true;
  }
  return fits;
}

void LogWriter::Await(bool durable, Callback callback) {
  Lock lock(mutex_);
  waiters_.push_back({end_, durable, std::move(callback)});
  if (durable) sync_target_ = end_;
  StartDrain();
  NotifyWaiters(lock);
}

void LogWriter::AddZone(ZoneId zone) {
  const Lock lock(mutex_);
  zones_.push_back(zone);
  zone_wanted_ = false;
  if (end_ > written_) StartDrain();
}

uint64_t LogWriter::Locate(uint64_t position) {
  const Lock lock(mutex_);
  while (marks_.size() > 1 && marks_[1].position <= position) marks_.pop_front();
  return position >= written_ || marks_.empty() ? address_ : marks_.front().address;
}

void LogWriter::Release(uint64_t position) {
  const Lock lock(mutex_);
  released_ = std::clamp(position, released_, end_);
  if (released_ > durable_) StartDrain();
}

uint64_t LogWriter::end_position() {
  const Lock lock(mutex_);
  return end_;
}

uint64_t LogWriter::end_address() {
  const Lock lock(mutex_);
  return address_;
}

void LogWriter::OnInterval() {
  const Lock lock(mutex_);
  timer_set_ = false;
  RequestIntervalSync();
  StartDrain();
}

// It waits like any caller, so that later requests cannot put it off.
void LogWriter::RequestIntervalSync() {
  sync_due_ = WorkerPool::Clock::now() + options_.sync_interval;
  if (sync_target_ == end_) return;
  sync_target_ = end_;
  waiters_.push_back({end_, true, [](const std::exception_ptr&) {}});
}

void LogWriter::StartDrain() {
  if (drains_ > static_cast<int>(syncing_) || failure_) return;
  pool_.Post([this] { Drain(); });
  ++drains_;
}

void LogWriter::Drain() {
  Lock lock(mutex_);
  try {
    // Each step that does something lets go of the lock, after which there may be more to do.
    do {
      // Writers that outrun the device keep this loop, and so the timer's thread, busy for ever.
      if (timer_set_ && WorkerPool::Clock::now() >= sync_due_) RequestIntervalSync();
      // The frame that is being written still reads the ring.
      if (!writing_) SkipReleased();
      RefillRing();
    } while (NotifyWaiters(lock) || (!failure_ && (SyncZones(lock) || WriteFrame(lock))));
    --drains_;
  } catch (...) {
    Fail(lock);
  }
}

void LogWriter::Fail(Lock& lock) {
  if (!lock.owns_lock()) lock.lock();
  if (failure_) return;
  failure_ = std::current_exception();
  failed_.store(true, std::memory_order_release);
  backlog_.clear();
  NotifyWaiters(lock);
  lock.unlock();
  options_.on_failure(std::current_exception());
}

void LogWriter::SkipReleased() {
  durable_ = std::max(durable_, released_);
  written_ = std::max(written_, released_);
  in_ring_ = std::max(in_ring_, released_);
  while (!backlog_.empty() && backlog_.front().position < released_) backlog_.pop_front();
}

// A record larger than the ring passes through it in pieces.
void LogWriter::RefillRing() {
  while (!backlog_.empty()) {
    const BackloggedRecord& record = backlog_.front();
    uint64_t start = record.position;
    for (const Bytes part : {record.header.bytes(), record.batch}) {
      const uint64_t end = start + part.size();
      if (in_ring_ < end) {
        const Bytes piece = part.substr(in_ring_ - start, written_ + Ring::kSize - in_ring_);
        ring_.Write(in_ring_, piece);
        in_ring_ += piece.size();
        if (in_ring_ < end) return;
      }
      start = end;
    }
    backlog_.pop_front();
  }
}

bool LogWriter::WriteFrame(Lock& lock) {
  const bool syncing = sync_target_ > written_;
  const uint64_t pending = in_ring_ - written_;
  if (writing_ || zones_.empty() || pending == 0) return false;
  // Padding a frame ahead of time would gain nothing: its sync must wait for the one that runs.
  if ((!syncing || syncing_) && pending < kDrainThreshold) return false;

  const Geometry& geometry = device_.geometry();
  const ZoneId zone = zones_.front();
  const uint64_t offset = address_ % geometry.zone_capacity;
  const uint64_t wanted = sizeof(FrameHeader) + pending;
  const uint64_t size = std::min(
      {syncing ? RoundUp(wanted, geometry.block_size) : RoundDown(wanted, geometry.block_size),
       geometry.zone_capacity - offset, uint64_t{kMaxFrameSize}});
  const FrameHeader header{.payload_size = std::min(pending, size - sizeof(FrameHeader)),
                           .position = written_,
                           .durable_position = durable_};
  if (marks_.empty() || offset == 0 || address_ - marks_.back().address >= kMarkSpacing) {
    marks_.push_back({written_, address_});
  }

  writing_ = true;
  lock.unlock();
  frame_.Resize(size);
  ring_.Read(header.position, frame_.span().subspan(sizeof header, header.payload_size));
  SealFrame(options_.id, header, frame_.span());
  device_.Append(zone, offset, frame_.view(), IoClass::kLog);
  lock.lock();

  writing_ = false;
  written_ += header.payload_size;
  address_ += size;
  if (unsynced_zones_.empty() || unsynced_zones_.back() != zone) unsynced_zones_.push_back(zone);
  if (offset + size == geometry.zone_capacity) zones_.pop_front();
  const bool last_zone_half_full =
      zones_.size() == 1 && address_ % geometry.zone_capacity >= geometry.zone_capacity / 2;
  if (!zone_wanted_ && (zones_.empty() || last_zone_half_full)) {
    zone_wanted_ = true;
    options_.on_zone_wanted();
  }
  return true;
}

bool LogWriter::SyncZones(Lock& lock) {
  // Under a stream of syncs the target keeps moving, so serve the oldest waiter first.
  uint64_t target = sync_target_;
  for (const Waiter& waiter : waiters_) {
    if (waiter.durable) target = std::min(target, waiter.position);
  }
  if (syncing_ || target <= durable_ || target > written_) return false;

  const uint64_t position = written_;
  const std::vector<ZoneId> zones = std::exchange(unsynced_zones_, {});
  syncing_ = true;
  if (end_ - written_ >= kDrainThreshold) StartDrain();
  lock.unlock();
  device_.Sync(zones);
  lock.lock();
  syncing_ = false;
  durable_ = std::max(durable_, position);
  return true;
}

bool LogWriter::NotifyWaiters(Lock& lock) {
  const auto satisfied = [this](const Waiter& waiter) {
    return waiter.position <= (waiter.durable ? durable_ : in_ring_);
  };
  std::vector<std::pair<Callback, std::exception_ptr>> due;
  std::erase_if(waiters_, [&](Waiter& waiter) {
    if (!satisfied(waiter) && !failure_) return false;
    due.emplace_back(std::move(waiter.callback), satisfied(waiter) ? nullptr : failure_);
    return true;
  });
  if (due.empty()) return false;
  lock.unlock();
  for (const auto& [callback, error] : due) callback(error);
  lock.lock();
  return true;
}

}  // namespace zone_level

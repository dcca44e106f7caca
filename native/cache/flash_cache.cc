#include "cache/flash_cache.h"

#include <algorithm>
#include <utility>

#include "base/crc32c.h"
#include "base/varint.h"
#include "table/bloom_filter.h"

namespace zone_level {
namespace {

constexpr size_t kMaxSegmentSize = size_t{256} << 10;
constexpr size_t kMaxQueuedSegments = 16;
constexpr uint64_t kBytesPerIndexEntry = 1024;
constexpr std::chrono::seconds kWriteInterval{1};
// An entry of the index that outlasts this many resets of its zone fails the copy's checksum.
constexpr uint64_t kLaps = 32;
// Frequencies halve each time that the reads add up to this many times the cache's size. A longer
// memory saves writes, but is slow to follow a load that changes.
constexpr double kSizesPerHalving = 4;
constexpr uint64_t kReadsPerAppraisal = 64;

struct SegmentHeader {
  static constexpr uint32_t kMagic = 0x43464c5a;  // "ZLFC"
  // It seeds the checksum, so that segments of another layout count as damaged.
  static constexpr uint32_t kVersion = 2;

  uint32_t magic;
  uint32_t checksum;  // Of the rest of the header, and the directory.
  uint64_t owner;
  uint64_t address;
  uint32_t directory_size;
  uint32_t size;
};

uint32_t ChecksumOf(Bytes head) {
  return Crc32c(head.substr(2 * sizeof(uint32_t)), SegmentHeader::kVersion);
}
uint32_t ChecksumOf(uint64_t hash, Bytes block) { return Crc32c(block, PlaceSeed(hash, 0)); }

// A copy is a u32 checksum and the block, padded for the index.
uint32_t SizeOfCopy(Bytes block) {
  return RoundUp(sizeof(uint32_t) + block.size(), FlashIndex::kUnit);
}

std::vector<uint32_t> SortedLowBits(std::span<const uint64_t> ids) {
  std::vector<uint32_t> low(ids.begin(), ids.end());
  std::ranges::sort(low);
  return low;
}

// The header and directory of the segment at `offset`; empty unless they are sound.
Buffer ReadHead(ZonedDevice& device, ZoneId zone, uint64_t offset, uint64_t written) {
  if (written - offset < sizeof(SegmentHeader)) return {};
  Buffer head(sizeof(SegmentHeader));
  device.Read(zone, offset, head.span(), IoClass::kMetadata);
  const auto header = Load<SegmentHeader>(head.data());
  if (header.magic != SegmentHeader::kMagic || header.size > written - offset ||
      header.size > 2 * kMaxSegmentSize || header.directory_size + sizeof header > header.size) {
    return {};
  }
  head.Resize(sizeof header + header.directory_size);
  device.Read(zone, offset, head.span(), IoClass::kMetadata);
  return ChecksumOf(head.view()) == header.checksum ? std::move(head) : Buffer();
}

}  // namespace

FlashCache::FlashCache(ZonedDevice& device, TaskQueue& writes, Options options,
                       std::span<const uint64_t> live_files)
    : device_(device),
      writes_(writes),
      options_(options),
      capacity_(device.geometry().zone_capacity),
      segment_size_(std::min<uint64_t>(kMaxSegmentSize, capacity_ / 4)) {
  std::vector<ZoneReport> reports = device.Report();
  reports.resize(device.geometry().zone_count, {ZoneState::kEmpty, capacity_, 0});
  for (ZoneId id = 0; id < reports.size(); ++id) {
    if (reports[id].state > ZoneState::kFull || reports[id].capacity != capacity_) continue;
    if (zones_.size() >= std::max<uint64_t>(2, options.max_size / capacity_)) {
      if (reports[id].written > 0) device_.Manage(ZoneCommand::kReset, id);
      continue;
    }
    FlashZone& zone = zones_.emplace_back();
    zone.id = id;
    zone.start = (zones_.size() - 1) * capacity_;
  }
  if (zones_.size() < 2) ThrowInvalidArgument("A flash cache needs at least two zones");
  const size_t entries = zones_.size() * capacity_ / kBytesPerIndexEntry;
  index_ = FlashIndex(entries);
  sketch_ = FrequencySketch(entries);

  const std::vector<uint32_t> live = SortedLowBits(live_files);
  for (FlashZone& zone : zones_) {
    const uint64_t written = reports[zone.id].written;
    if (written == 0) continue;
    LoadZone(zone, written, live);
    zone.Appraise(sketch_);
    if (zone.written == 0) {
      device_.Manage(ZoneCommand::kReset, zone.id);
    } else if (written < capacity_ && zone.written == written && open_ == nullptr) {
      open_ = &zone;
    } else if (written < capacity_) {
      device_.Manage(ZoneCommand::kFinish, zone.id);
    }
  }
  ChooseVictim();
}

void FlashCache::LoadZone(FlashZone& zone, uint64_t written, std::span<const uint32_t> live_files) {
  while (true) {
    const Buffer head = ReadHead(device_, zone.id, zone.written, written);
    if (head.empty()) return;
    const auto header = Load<SegmentHeader>(head.data());
    if (header.owner != options_.owner || &zones_[PositionOf(header.address)] != &zone) return;
    if (zone.written == 0) zone.start = RoundDown(header.address, capacity_);
    if (header.address != zone.start + zone.written) return;
    zone.written += header.size;
    uint64_t address = header.address + head.size();
    for (ByteReader directory(head.view().substr(sizeof header)); !directory.empty();) {
      const auto copy = directory.Fixed<FlashCopy>();
      Index(zone, copy, address, std::ranges::binary_search(live_files, copy.file));
      address += copy.size;
    }
  }
}

uint64_t FlashCache::HashOf(const Key& key) const {
  const std::array<uint64_t, 4> words{options_.owner, key.fingerprint, key.file, key.offset};
  return HashKey({reinterpret_cast<const char*>(words.data()), sizeof words});
}

bool FlashCache::IsStale(uint64_t address) const {
  const FlashZone& zone = zones_[PositionOf(address)];
  return address < zone.start || address >= zone.start + zone.written;
}

void FlashCache::Index(FlashZone& zone, const FlashCopy& copy, uint64_t address, bool is_live) {
  zone.Add(copy, is_live);
  if (is_live) index_.Insert(copy.hash, address, [this](uint64_t old) { return IsStale(old); });
}

void FlashCache::Empty(FlashZone& zone) {
  const uint64_t lap = zones_.size() * capacity_;
  zone.Empty((zone.start + lap) % (kLaps * lap));
}

unsigned FlashCache::CountRead(uint64_t hash, size_t size) {
  const auto cache_size = static_cast<double>(zones_.size() * capacity_);
  sketch_.Age(static_cast<double>(size) / cache_size / kSizesPerHalving);
  if (++reads_ % kReadsPerAppraisal == 0) {
    zones_[reads_ / kReadsPerAppraisal % zones_.size()].Appraise(sketch_);
    ChooseVictim();
  }
  return sketch_.Add(hash);
}

// After a restart all are worth nothing, and then the one that holds least goes first.
void FlashCache::ChooseVictim() {
  victim_ = nullptr;
  for (FlashZone& zone : zones_) {
    if (&zone == open_) continue;
    const bool is_less = victim_ == nullptr || std::pair(zone.worth, zone.live_bytes) <
                                                   std::pair(victim_->worth, victim_->live_bytes);
    if (is_less) victim_ = &zone;
  }
  if (options_.is_fifo && open_ != nullptr) victim_ = &zones_[PositionOf(open_->start + capacity_)];
}

FlashCache::Outcome FlashCache::Find(const Key& key, size_t length, bool may_block, Buffer& out) {
  const uint64_t hash = HashOf(key);
  std::unique_lock lock(mutex_);
  const auto hit = [&] {
    ++stats_.hits;
    CountRead(hash, length);
    return Outcome::kHit;
  };
  if (const auto queued = queued_.find(hash); queued != queued_.end()) {
    out.Assign(queued->second->block.view());
    return hit();
  }
  const std::optional<uint64_t> address = index_.Find(hash);
  if (!address || IsStale(*address) || length > segment_size_) return Outcome::kMiss;
  const ZoneId zone = zones_[PositionOf(*address)].id;
  lock.unlock();

  out.Resize(sizeof(uint32_t) + length);
  try {
    if (may_block) {
      device_.Read(zone, *address % capacity_, out.span(), IoClass::kRead);
    } else if (!device_.TryRead(zone, *address % capacity_, out.span(), IoClass::kRead)) {
      return Outcome::kWouldBlock;
    }
  } catch (const Error&) {
    return Outcome::kMiss;
  }
  const Bytes block = out.view().substr(sizeof(uint32_t));
  if (Load<uint32_t>(out.data()) != ChecksumOf(hash, block)) return Outcome::kMiss;
  std::copy(block.begin(), block.end(), out.data());
  out.Resize(length);
  lock.lock();
  return hit();
}

void FlashCache::NoteMiss(const Key& key, Bytes block, bool admissible) {
  const uint64_t hash = HashOf(key);
  const std::lock_guard lock(mutex_);
  ++stats_.misses;
  if (!admissible || failed_ || block.size() > segment_size_ / 2) return;
  // This read is left out, since it is what made the block a candidate. So none is admitted at its
  // first.
  const unsigned earlier_reads = CountRead(hash, block.size()) - 1;
  if (earlier_reads <= (options_.is_fifo ? 0 : victim_->worth)) return;
  if (queued_bytes_ >= kMaxQueuedSegments * segment_size_ || queued_.contains(hash)) return;

  auto queued = std::make_shared<Queued>();
  queued->copy = {hash, static_cast<uint32_t>(key.file), SizeOfCopy(block)};
  queued->block.Assign(block);
  queued_.emplace(hash, queued);
  queued_bytes_ += queued->copy.size;
  if (queued_bytes_ >= segment_size_ && !std::exchange(flush_posted_, true)) {
    writes_.Post([this] { Flush(); });
  }
  if (!std::exchange(timer_set_, true)) {
    writes_.PostAt(WorkerPool::Clock::now() + kWriteInterval, [this] {
      {
        const std::lock_guard lock(mutex_);
        timer_set_ = false;
      }
      Flush();
    });
  }
}

void FlashCache::Dequeue(uint64_t hash) {
  if (const auto queued = queued_.extract(hash)) queued_bytes_ -= queued.mapped()->copy.size;
}

void FlashCache::Forget(std::span<const uint64_t> dead_files) {
  if (dead_files.empty()) return;
  const std::vector<uint32_t> dead = SortedLowBits(dead_files);
  const std::lock_guard lock(mutex_);
  for (auto next = queued_.begin(); next != queued_.end();) {
    const FlashCopy copy = (next++)->second->copy;
    if (std::ranges::binary_search(dead, copy.file)) Dequeue(copy.hash);
  }
  for (FlashZone& zone : zones_) {
    if (zone.Forget(dead)) zone.Appraise(sketch_);
  }
  ChooseVictim();
}

void FlashCache::Flush() {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  flush_posted_ = false;
  Segment left;
  for (const auto& [hash, queued] : queued_) left.push_back(queued);
  lock.unlock();
  try {
    while (!left.empty() && !failed_) Write(TakeSegment(left));
  } catch (const std::exception&) {
    failed_ = true;
  }
}

FlashCache::Segment FlashCache::TakeSegment(Segment& left) {
  Segment segment;
  for (size_t size = sizeof(SegmentHeader); !left.empty(); left.pop_back()) {
    size += sizeof(FlashCopy) + left.back()->copy.size;
    if (segment.empty() && (open_ == nullptr || open_->written + size > capacity_)) OpenVictim();
    if (size > std::min<uint64_t>(segment_size_, capacity_ - open_->written)) break;
    segment.push_back(std::move(left.back()));
  }
  return segment;
}

void FlashCache::OpenVictim() {
  if (open_ != nullptr && open_->written < capacity_)
    device_.Manage(ZoneCommand::kFinish, open_->id);
  std::unique_lock lock(mutex_);
  if (open_ != nullptr) open_->Appraise(sketch_);
  open_ = victim_;
  Empty(*open_);
  ChooseVictim();
  lock.unlock();
  device_.Manage(ZoneCommand::kReset, open_->id);
}

void FlashCache::Write(const Segment& segment) {
  const size_t directory_size = segment.size() * sizeof(FlashCopy);
  size_t size = sizeof(SegmentHeader) + directory_size;
  for (const auto& queued : segment) size += queued->copy.size;
  size = RoundUp(size, device_.geometry().block_size);

  FlashZone& zone = *open_;
  uint64_t address = zone.start + zone.written;
  PageBuffer bytes;
  bytes.AppendFixed(SegmentHeader{SegmentHeader::kMagic, 0, options_.owner, address,
                                  static_cast<uint32_t>(directory_size),
                                  static_cast<uint32_t>(size)});
  for (const auto& queued : segment) bytes.AppendFixed(queued->copy);
  Put(bytes.data() + offsetof(SegmentHeader, checksum), ChecksumOf(bytes.view()));
  address += bytes.size();
  for (const auto& queued : segment) {
    bytes.AppendFixed(ChecksumOf(queued->copy.hash, queued->block.view()));
    bytes.Append(queued->block.view());
    bytes.AppendZeros(queued->copy.size - sizeof(uint32_t) - queued->block.size());
  }
  bytes.AppendZeros(size - bytes.size());
  device_.Append(zone.id, zone.written, bytes.view(), IoClass::kPrefetch);

  const std::lock_guard lock(mutex_);
  zone.written += size;
  stats_.written += size;
  for (const auto& queued : segment) {
    // It has left the queue if its file died during the write.
    Index(zone, queued->copy, address, queued_.contains(queued->copy.hash));
    Dequeue(queued->copy.hash);
    address += queued->copy.size;
  }
  zone.Appraise(sketch_);
}

void FlashCache::Clear() {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  queued_.clear();
  queued_bytes_ = 0;
  open_ = nullptr;
  for (FlashZone& zone : zones_) Empty(zone);
  ChooseVictim();
  lock.unlock();
  const std::vector<ZoneReport> reports = device_.Report();
  for (const FlashZone& zone : zones_) {
    if (zone.id < reports.size() && reports[zone.id].written > 0) {
      device_.Manage(ZoneCommand::kReset, zone.id);
    }
  }
  device_.Sync({});
}

FlashCache::Stats FlashCache::stats() {
  const std::lock_guard lock(mutex_);
  Stats stats = stats_;
  for (const FlashZone& zone : zones_) stats.used += zone.live_bytes;
  return stats;
}

}  // namespace zone_level

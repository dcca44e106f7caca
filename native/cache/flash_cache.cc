#include "cache/flash_cache.h"

#include <utility>

#include "base/crc32c.h"
#include "base/varint.h"
#include "table/bloom_filter.h"

namespace zone_level {
namespace {

constexpr size_t kMaxSegmentSize = size_t{256} << 10;
constexpr size_t kMaxAdmittedSegments = 16;
constexpr uint64_t kBytesPerIndexEntry = 1024;
constexpr std::chrono::seconds kWriteInterval{1};

struct SegmentHeader {
  static constexpr uint32_t kMagic = 0x43464c5a;  // "ZLFC"

  uint32_t magic;
  uint32_t checksum;  // Of the rest of the header, and the directory.
  uint64_t owner;
  uint64_t address;
  uint32_t directory_size;
  uint32_t size;
};

// A copy is a u32 checksum and the block, padded for the index.
struct DirectoryEntry {
  uint64_t hash;
  uint64_t size;
};

uint32_t ChecksumOf(Bytes head) { return Crc32c(head.substr(2 * sizeof(uint32_t))); }
uint32_t ChecksumOf(uint64_t hash, Bytes block) { return Crc32c(block, PlaceSeed(hash, 0)); }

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

FlashCache::FlashCache(ZonedDevice& device, TaskQueue& writes, uint64_t owner,
                       uint32_t first_served)
    : device_(device),
      writes_(writes),
      owner_(owner),
      first_served_(first_served),
      capacity_(device.geometry().zone_capacity),
      segment_size_(std::min<uint64_t>(kMaxSegmentSize, capacity_ / 4)) {
  std::vector<ZoneReport> reports = device.Report();
  reports.resize(device.geometry().zone_count, {ZoneState::kEmpty, capacity_, 0});
  for (ZoneId zone = 0; zone < reports.size(); ++zone) {
    if (reports[zone].state <= ZoneState::kFull && reports[zone].capacity == capacity_) {
      zones_.push_back(zone);
    }
  }
  if (zones_.size() < 2) ThrowInvalidArgument("A flash cache needs at least two zones");
  const size_t entries = zones_.size() * capacity_ / kBytesPerIndexEntry;
  index_ = FlashIndex(entries);
  missed_.resize(2 * entries);
  Load(reports);
}

void FlashCache::Load(const std::vector<ZoneReport>& reports) {
  std::map<uint64_t, ZoneId> ours;
  for (const ZoneId zone : zones_) {
    if (reports[zone].written == 0) continue;
    const Buffer head = ReadHead(device_, zone, 0, reports[zone].written);
    const auto header =
        head.empty() ? SegmentHeader{} : zone_level::Load<SegmentHeader>(head.data());
    if (!head.empty() && header.owner == owner_ && ZoneAt(header.address) == zone) {
      ours[header.address] = zone;
    } else {
      device_.Manage(ZoneCommand::kReset, zone);
    }
  }
  for (const auto& [address, zone] : ours) {
    const uint64_t written = reports[zone].written;
    const bool resumes =
        LoadZone(zone, address, written) == written && address == ours.rbegin()->first;
    if (!resumes && written < capacity_) device_.Manage(ZoneCommand::kFinish, zone);
    next_ = address + (resumes ? written : capacity_);
  }
  if (!ours.empty()) oldest_ = ours.begin()->first;
}

uint64_t FlashCache::LoadZone(ZoneId zone, uint64_t address, uint64_t written) {
  for (uint64_t offset = 0;;) {
    const Buffer head = ReadHead(device_, zone, offset, written);
    if (head.empty()) return offset;
    const auto header = zone_level::Load<SegmentHeader>(head.data());
    if (header.address != address + offset || header.owner != owner_) return offset;
    IndexSegment(header.address, head.view().substr(sizeof header));
    offset += header.size;
  }
}

void FlashCache::IndexSegment(uint64_t address, Bytes directory) {
  address += sizeof(SegmentHeader) + directory.size();
  for (ByteReader reader(directory); !reader.empty();) {
    const auto entry = reader.Fixed<DirectoryEntry>();
    index_.Insert(entry.hash, address);
    address += entry.size;
  }
}

uint64_t FlashCache::HashOf(const Key& key) const {
  const std::array<uint64_t, 4> words{owner_, key.fingerprint, key.table, key.offset};
  return HashKey({reinterpret_cast<const char*>(words.data()), sizeof words});
}

FlashCache::Outcome FlashCache::Find(const Key& key, size_t length, bool may_block, Buffer& out) {
  const uint64_t hash = HashOf(key);
  std::unique_lock lock(mutex_);
  const std::optional<uint64_t> address = index_.Find(hash);
  if (!address || *address < oldest_ || length > segment_size_) return Outcome::kMiss;
  lock.unlock();

  out.Resize(sizeof(uint32_t) + length);
  try {
    if (may_block) {
      device_.Read(ZoneAt(*address), *address % capacity_, out.span(), IoClass::kRead);
    } else if (!device_.TryRead(ZoneAt(*address), *address % capacity_, out.span(),
                                IoClass::kRead)) {
      return Outcome::kWouldBlock;
    }
  } catch (const Error&) {
    return Outcome::kMiss;
  }
  const Bytes block = out.view().substr(sizeof(uint32_t));
  if (zone_level::Load<uint32_t>(out.data()) != ChecksumOf(hash, block)) return Outcome::kMiss;
  std::copy(block.begin(), block.end(), out.data());
  out.Resize(length);
  lock.lock();
  ++hits_;
  return Outcome::kHit;
}

void FlashCache::NoteMiss(const Key& key, Bytes block, bool admissible) {
  const uint64_t hash = HashOf(key);
  const std::lock_guard lock(mutex_);
  ++misses_;
  if (!admissible || failed_ || block.size() > segment_size_ / 2) return;
  // Admitting clears the mark, so that misses before the write do not admit it again.
  const auto mark = static_cast<uint16_t>(hash >> 48 | 1);
  uint16_t& slot = missed_[hash % missed_.size()];
  slot = slot == mark ? 0 : mark;
  if (slot != 0) return;

  const size_t size = RoundUp(sizeof(uint32_t) + block.size(), FlashIndex::kUnit);
  const auto used = [](const Segment& s) { return s.directory.size() + s.copies.size(); };
  if (admitted_.empty() || used(admitted_.back()) + size + 64 > segment_size_) {
    if (admitted_.size() == kMaxAdmittedSegments) return;
    if (admitted_.size() == 1) writes_.Post([this] { Flush(); });
    admitted_.emplace_back();
  }
  Segment& segment = admitted_.back();
  segment.directory.AppendFixed(DirectoryEntry{hash, size});
  segment.copies.AppendFixed(ChecksumOf(hash, block));
  segment.copies.Append(block);
  segment.copies.AppendZeros(size - sizeof(uint32_t) - block.size());
  if (!std::exchange(timer_set_, true)) {
    writes_.PostAt(WorkerPool::Clock::now() + kWriteInterval, [this] { Flush(); });
  }
}

void FlashCache::Flush() {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  timer_set_ = false;
  const std::vector<Segment> segments = std::exchange(admitted_, {});
  lock.unlock();
  try {
    for (const Segment& segment : segments) {
      if (!failed_) Write(segment);
    }
  } catch (const std::exception&) {
    failed_ = true;
  }
}

void FlashCache::Clear() {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  admitted_.clear();
  oldest_ = next_ = RoundUp(next_, capacity_);
  lock.unlock();
  const std::vector<ZoneReport> reports = device_.Report();
  for (const ZoneId zone : zones_) {
    if (zone < reports.size() && reports[zone].written > 0) {
      device_.Manage(ZoneCommand::kReset, zone);
    }
  }
  device_.Sync({});
}

void FlashCache::Write(const Segment& segment) {
  const size_t head_size = sizeof(SegmentHeader) + segment.directory.size();
  const size_t size = RoundUp(head_size + segment.copies.size(), device_.geometry().block_size);
  uint64_t address = next_;
  if (address % capacity_ + size > capacity_) {
    device_.Manage(ZoneCommand::kFinish, ZoneAt(address));
    address = RoundUp(address, capacity_);
  }
  if (address % capacity_ == 0) {
    std::unique_lock lock(mutex_);
    oldest_ = std::max(oldest_, address - std::min(address, (zones_.size() - 1) * capacity_));
    lock.unlock();
    device_.Manage(ZoneCommand::kReset, ZoneAt(address));
  }

  PageBuffer bytes;
  bytes.AppendFixed(SegmentHeader{SegmentHeader::kMagic, 0, owner_, address,
                                  static_cast<uint32_t>(segment.directory.size()),
                                  static_cast<uint32_t>(size)});
  bytes.Append(segment.directory.view());
  Put(bytes.data() + offsetof(SegmentHeader, checksum), ChecksumOf(bytes.view()));
  bytes.Append(segment.copies.view());
  bytes.AppendZeros(size - bytes.size());
  device_.Append(ZoneAt(address), address % capacity_, bytes.view(), IoClass::kPrefetch);

  const std::lock_guard lock(mutex_);
  IndexSegment(address, segment.directory.view());
  next_ = address + size;
}

FlashCache::Stats FlashCache::stats() {
  const std::lock_guard lock(mutex_);
  return {hits_, misses_, next_ - oldest_};
}

}  // namespace zone_level

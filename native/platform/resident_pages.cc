#include "platform/resident_pages.h"

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include "platform/mapped_copy.h"
#include "platform/memory.h"
#include "platform/thread.h"

namespace zone_level {
namespace {

constexpr uint32_t kReadsBeforeMapping = 32;
constexpr uint32_t kTrustedSeconds = 3;
constexpr size_t kPagesPerStretch = 32;
constexpr size_t kCacheLineSize = 64;
// A process may have only some 65,000 mappings, and cannot allocate once they are used up.
constexpr size_t kMaxMappings = 8192;

std::atomic<size_t>& MappingCount() {
  static std::atomic<size_t> count{0};
  return count;
}

struct alignas(uint64_t) Stretch {
  uint32_t resident_pages;  // A bit for each.
  uint32_t seen_at : 31;
  uint32_t was_asked : 1;
};

}  // namespace

class ResidentPages::Mapping {
 public:
  Mapping(int descriptor, uint64_t size)
      : page_bits_(std::countr_zero(os::PageSize())),
        stretches_((size >> page_bits_) / kPagesPerStretch + 1),
        size_(stretches_.size() * kPagesPerStretch << page_bits_),
        data_(os::MapToProbe(descriptor, size_)) {
    ++MappingCount();
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() {
    if (valid()) os::UnmapFile(data_, size_);
    --MappingCount();
  }

  bool valid() const { return data_ != nullptr; }

  bool Read(uint64_t offset, std::span<char> out, Effort effort) {
    const uint32_t now = os::CoarseSeconds() + kTrustedSeconds;
    const size_t last = (offset + out.size() - 1) >> page_bits_;
    for (size_t page = offset >> page_bits_; page <= last; ++page) {
      if (!IsResident(page, now, effort)) return false;
    }
    return CopyMapped(out.data(), data_ + offset, out.size(), {data_, size_});
  }

  // A prefetch never faults.
  void Expect(uint64_t offset, size_t size) const {
    const uint64_t end = std::min<uint64_t>(offset + size, size_);
    for (uint64_t at = offset - offset % kCacheLineSize; at < end; at += kCacheLineSize) {
      __builtin_prefetch(data_ + at);
    }
  }

 private:
  bool IsResident(size_t page, uint32_t now, Effort effort) {
    std::atomic<Stretch>& known = stretches_[page / kPagesPerStretch];
    Stretch stretch = known.load(std::memory_order_relaxed);
    const uint32_t bit = 1U << (page % kPagesPerStretch);
    const bool is_recent = now - stretch.seen_at < kTrustedSeconds;
    if (is_recent && (stretch.resident_pages & bit) != 0) return true;
    if (is_recent && stretch.was_asked != 0 && effort == Effort::kIfCheap) return false;
    const bool asks = is_recent || effort == Effort::kAlways;
    stretch = {asks ? AskAbout(page / kPagesPerStretch) : 0, now, asks ? 1U : 0U};
    known.store(stretch, std::memory_order_relaxed);
    return (stretch.resident_pages & bit) != 0;
  }

  uint32_t AskAbout(size_t stretch) const {
    std::array<char, kPagesPerStretch> pages{};
    if (!os::FindResidentPages(data_ + (stretch * kPagesPerStretch << page_bits_), pages)) return 0;
    uint32_t bits = 0;
    for (size_t page = 0; page < pages.size(); ++page) bits |= (pages[page] & 1U) << page;
    return bits;
  }

  const int page_bits_;
  std::vector<std::atomic<Stretch>> stretches_;
  const size_t size_;
  char* const data_;
};

ResidentPages::ResidentPages(int descriptor, uint64_t max_size)
    : descriptor_(descriptor), max_size_(max_size) {}

ResidentPages::~ResidentPages() = default;

bool ResidentPages::Read(uint64_t offset, std::span<char> out, Effort effort) {
  Mapping* mapping = mapping_.load(std::memory_order_acquire);
  if (mapping == nullptr && !has_tried_mapping_ &&
      (effort == Effort::kAlways || ++reads_ >= kReadsBeforeMapping) &&
      !has_tried_mapping_.exchange(true)) {
    mapping = Map();
  }
  return mapping != nullptr && !out.empty() && offset + out.size() <= max_size_ &&
         mapping->Read(offset, out, effort);
}

void ResidentPages::Expect(uint64_t offset, size_t size) const {
  if (const Mapping* mapping = mapping_.load(std::memory_order_acquire))
    mapping->Expect(offset, size);
}

ResidentPages::Mapping* ResidentPages::Map() {
  if (MappingCount() >= kMaxMappings) return nullptr;
  PrepareMappedCopies();
  auto mapping = std::make_unique<Mapping>(descriptor_, max_size_);
  if (!mapping->valid()) return nullptr;
  owned_ = std::move(mapping);
  mapping_.store(owned_.get(), std::memory_order_release);
  return owned_.get();
}

}  // namespace zone_level

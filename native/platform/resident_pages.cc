#include "platform/resident_pages.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <ctime>
#include <vector>

#include "base/mapped_copy.h"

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

uint32_t CoarseSeconds() {
  timespec time{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return static_cast<uint32_t>(time.tv_sec) + kTrustedSeconds;
}

// To anyone else, Linux reports every page as resident.
bool MayAskAboutPages(int descriptor) {
  struct stat status {};
  return (::fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDWR ||
         (::fstat(descriptor, &status) == 0 && status.st_uid == ::geteuid());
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
      : page_bits_(std::countr_zero(static_cast<size_t>(::sysconf(_SC_PAGESIZE)))),
        stretches_((size >> page_bits_) / kPagesPerStretch + 1),
        size_(stretches_.size() * kPagesPerStretch << page_bits_),
        data_(static_cast<char*>(::mmap(nullptr, size_, PROT_READ, MAP_SHARED, descriptor, 0))) {
    ++MappingCount();
    if (valid()) ::madvise(data_, size_, MADV_RANDOM);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() {
    if (valid()) ::munmap(data_, size_);
    --MappingCount();
  }

  bool valid() const { return data_ != MAP_FAILED; }

  bool Read(uint64_t offset, std::span<char> out) {
    const uint32_t now = CoarseSeconds();
    const size_t last = (offset + out.size() - 1) >> page_bits_;
    for (size_t page = offset >> page_bits_; page <= last; ++page) {
      if (!IsResident(page, now)) return false;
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
  bool IsResident(size_t page, uint32_t now) {
    std::atomic<Stretch>& known = stretches_[page / kPagesPerStretch];
    Stretch stretch = known.load(std::memory_order_relaxed);
    const bool is_recent = now - stretch.seen_at < kTrustedSeconds;
    if (!is_recent || stretch.was_asked == 0) {
      stretch = {is_recent ? AskAbout(page / kPagesPerStretch) : 0, now, is_recent ? 1U : 0U};
      known.store(stretch, std::memory_order_relaxed);
    }
    return ((stretch.resident_pages >> (page % kPagesPerStretch)) & 1) != 0;
  }

  uint32_t AskAbout(size_t stretch) const {
    const size_t size = kPagesPerStretch << page_bits_;
    std::array<unsigned char, kPagesPerStretch> pages{};
    if (::mincore(data_ + stretch * size, size, pages.data()) != 0) return 0;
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

bool ResidentPages::Read(uint64_t offset, std::span<char> out) {
  Mapping* mapping = mapping_.load(std::memory_order_acquire);
  if (mapping == nullptr && reads_ < kReadsBeforeMapping && ++reads_ == kReadsBeforeMapping) {
    mapping = Map();
  }
  return mapping != nullptr && !out.empty() && offset + out.size() <= max_size_ &&
         mapping->Read(offset, out);
}

void ResidentPages::Expect(uint64_t offset, size_t size) const {
  if (const Mapping* mapping = mapping_.load(std::memory_order_acquire))
    mapping->Expect(offset, size);
}

ResidentPages::Mapping* ResidentPages::Map() {
  if (MappingCount() >= kMaxMappings || !MayAskAboutPages(descriptor_)) return nullptr;
  PrepareMappedCopies();
  auto mapping = std::make_unique<Mapping>(descriptor_, max_size_);
  if (!mapping->valid()) return nullptr;
  owned_ = std::move(mapping);
  mapping_.store(owned_.get(), std::memory_order_release);
  return owned_.get();
}

}  // namespace zone_level

#include "table/fetcher.h"

#include <algorithm>
#include <exception>
#include <utility>

namespace zone_level {
namespace {

constexpr size_t kMaxFetchesPerRead = 16;
constexpr size_t kMaxSpares = 128;
constexpr size_t kMaxSpareSize = 2 * kPageSize;

}  // namespace

bool Fetches::Take(const Extent& start, std::span<char> out) const {
  const auto found = std::ranges::find_if(fetched_, [&](const auto& fetched) {
    const Extent& extent = fetched->extent;
    return extent.zone == start.zone && extent.offset == start.offset &&
           extent.length == out.size();
  });
  if (found == fetched_.end()) return false;
  PutBytes(out.data(), (*found)->blocks.view().substr((*found)->skipped, out.size()));
  return true;
}

Fetcher::Fetcher(ZonedDevice& device, IoRing& ring) : device_(device), ring_(ring) {
  spare_.reserve(kMaxSpares);
}

void Fetcher::Start(Attempt attempt, OnEnd on_end) {
  Try(std::make_shared<Read>(Read{std::move(attempt), std::move(on_end), {}}));
}

void Fetcher::Try(const std::shared_ptr<Read>& read) {
  Fetches& fetches = read->fetches;
  bool is_done = false;
  try {
    fetches.wanted_.reset();
    is_done = read->attempt(fetches);
    if (!is_done && fetches.wanted_ && fetches.fetched_.size() < kMaxFetchesPerRead &&
        Fetch(*fetches.wanted_, read)) {
      return;
    }
  } catch (const std::exception&) {
    is_done = false;
  }
  End(*read, is_done);
}

void Fetcher::End(Read& read, bool is_done) {
  for (const auto& fetched : std::exchange(read.fetches.fetched_, {})) {
    const bool is_spare = fetched.use_count() == 1 && fetched->blocks.capacity() <= kMaxSpareSize;
    if (is_spare && spare_.size() < spare_.capacity()) spare_.push_back(fetched);
  }
  read.on_end(is_done);
}

bool Fetcher::Fetch(const Extent& extent, const std::shared_ptr<Read>& read) {
  const Key key{extent.zone, extent.offset, extent.length};
  if (const auto others = waiting_.find(key); others != waiting_.end()) {
    others->second.push_back(read);
    return true;
  }
  const std::optional<FilePlace> place = device_.Locate(extent.zone, extent.offset);
  if (!place) return false;
  auto fetched = spare_.empty() ? std::make_shared<Fetches::Fetched>() : std::move(spare_.back());
  if (!spare_.empty()) spare_.pop_back();
  fetched->extent = extent;
  fetched->skipped = place->position % place->alignment;
  fetched->blocks.Clear();
  fetched->blocks.Resize(RoundUp(fetched->skipped + extent.length, place->alignment));

  const std::span<char> blocks = fetched->blocks.span();
  const uint64_t position = place->position - fetched->skipped;
  auto on_read = [this, key, fetched = std::move(fetched),
                  file = place->owner](int result) mutable {
    const bool is_whole = result >= static_cast<int>(fetched->skipped + fetched->extent.length);
    const auto waiting = waiting_.extract(key);
    if (!waiting) return;
    for (const auto& read : waiting.mapped()) read->fetches.fetched_.push_back(fetched);
    fetched.reset();
    for (const auto& read : waiting.mapped()) is_whole ? Try(read) : End(*read, false);
  };
  ring_.Read(place->descriptor, position, blocks, std::move(on_read));
  waiting_.emplace(key, std::vector{read});
  return true;
}

}  // namespace zone_level

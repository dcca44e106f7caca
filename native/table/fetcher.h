#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <tuple>
#include <vector>

#include "platform/io_ring.h"
#include "table/stored_file.h"

namespace zone_level {

// What one read has been brought from the device so far, and what it lacked last.
class Fetches {
 public:
  bool empty() const { return fetched_.empty(); }
  // Fills `out` from where `start` begins, if exactly that was fetched.
  bool Take(const Extent& start, std::span<char> out) const;
  void Want(const Extent& extent) { wanted_ = extent; }

 private:
  friend class Fetcher;
  struct Fetched {
    Extent extent{};
    PageBuffer blocks;
    size_t skipped = 0;  // The bytes of `blocks` before the extent.
  };

  std::vector<std::shared_ptr<Fetched>> fetched_;
  std::optional<Extent> wanted_;
};

// Serves reads with no thread for each. A read is tried without blocking. What it lacked is fetched
// through the ring, and it is tried again from the start, which costs far less than the device
// does. For the ring's thread. The caller submits and reaps, and drains before this is destroyed.
class Fetcher {
 public:
  // Returns whether the read is done. It is to put `fetches` in its ReadOptions.
  using Attempt = std::function<bool(Fetches& fetches)>;
  // Gets false if the read must be done on a thread that may block, which also reports any fault.
  using OnEnd = std::function<void(bool is_done)>;

  Fetcher(ZonedDevice& device, IoRing& ring);

  // `on_end` may be called before this returns.
  void Start(Attempt attempt, OnEnd on_end);

 private:
  struct Read {
    Attempt attempt;
    OnEnd on_end;
    Fetches fetches;
  };
  using Key = std::tuple<ZoneId, uint64_t, uint64_t>;

  void Try(const std::shared_ptr<Read>& read);
  void End(Read& read, bool is_done);
  bool Fetch(const Extent& extent, const std::shared_ptr<Read>& read);

  ZonedDevice& device_;
  IoRing& ring_;
  // By each extent in flight. Many reads may lack the same summary at once.
  std::map<Key, std::vector<std::shared_ptr<Read>>> waiting_;
  // Allocating aligned memory costs as much as a lookup.
  std::vector<std::shared_ptr<Fetches::Fetched>> spare_;
};

}  // namespace zone_level

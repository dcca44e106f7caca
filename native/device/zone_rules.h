#pragma once

#include <cstdint>
#include <mutex>
#include <vector>

#include "device/zoned_device.h"

namespace zone_level {

// The emulator's zone states and limits, without the data. Where real devices differ it takes the
// strictest one's side, and refuses with the same errno. Thread-safe, and does no I/O.
//
// A change that needs I/O has two steps. Begin refuses it or claims the zone; End says where the
// write pointer came to rest, whether or not the I/O succeeded.
class ZoneRules {
 public:
  explicit ZoneRules(const Geometry& geometry) : geometry_(geometry) {}

  // Takes on a zone written earlier. A partly written one is closed, even past the active limit.
  void Restore(ZoneId zone, uint64_t written);

  void Open(ZoneId zone);
  void Close(ZoneId zone);

  void BeginAppend(ZoneId zone, uint64_t offset);
  // These two return the write pointer.
  uint64_t BeginFinish(ZoneId zone);
  uint64_t BeginReset(ZoneId zone);
  void End(ZoneId zone, uint64_t written);

  std::vector<ZoneReport> Report() const;

 private:
  enum class State : uint8_t { kEmpty, kImplicitlyOpen, kExplicitlyOpen, kClosed, kFull };
  struct Zone {
    uint64_t written = 0;
    State state = State::kEmpty;
    bool busy = false;
  };

  static bool IsOpen(State state);
  static bool IsActive(State state);

  // These need mutex_.
  Zone& IdleZone(Bytes verb, ZoneId zone);
  void MakeRoomToOpen(Bytes verb, ZoneId zone);
  void SetState(ZoneId zone, State state);

  const Geometry geometry_;
  mutable std::mutex mutex_;  // Guards the rest.
  std::vector<Zone> zones_;   // Up to the highest zone used.
  std::vector<ZoneId> open_;  // Oldest first.
  uint32_t active_count_ = 0;
};

}  // namespace zone_level

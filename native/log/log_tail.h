#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "log/log_reader.h"
#include "log/ring_reader.h"

namespace zone_level {

// Reads a log while another thread or process writes it: from the ring, or from the zones if the
// ring has gone round. It takes no lock and the writer does not know of it, so whatever it reads
// may have been overwritten or reset. Checksums tell, since they cover the log and the position.
class LogTail {
 public:
  // A new log takes no write for this long. So a tail that has found no newer log within this time
  // has missed no write of one. It is LOG_START_DELAY_MS in lib/engine/log/log.ts.
  static constexpr std::chrono::microseconds kStartDelay{200};

  // What the manifest says of the log. One that has ended has id 0.
  struct Source {
    LogId id = 0;
    uint64_t position = 0;  // Of the first record that is in no table.
    std::vector<ZoneId> zones;
    uint64_t offset = 0;  // In the first zone, of a frame at or before `position`.
    RingFile ring;
  };

  enum News : uint8_t { kRecords = 1, kManifest = 2 };

  enum class Outcome : uint8_t {
    kCurrent,  // It has all that the last Poll found.
    kMore,
    // After these two, the manifest may name a way on. If it is unchanged, they are final.
    kEnd,  // Of what a writer that may have died has left.
    kHole,
  };

  explicit LogTail(ZonedDevice& device) : device_(device) {}

  // Goes on in `source`, and passes over what that has in tables.
  void Follow(const Source& source);
  // Has the next reads go as far in the present log as they can, by way of any zones that `newer`
  // adds to it. It passes over nothing.
  void Exhaust(const Source& newer);
  // After kEnd: there is no more, whatever the ring's progress says.
  void AcceptEnd();

  // Returns News since the last call. It is called for every read, and seldom makes a system call.
  unsigned Poll();
  // Stops at the first record that takes it past `max_size` bytes, or within a ring's worth of it.
  Outcome Read(uint64_t max_size, const ApplyBatch& apply);

 private:
  // The position after the bytes that it has.
  uint64_t end() const { return position_ + pending_.size(); }

  void AddZones(const std::vector<ZoneId>& zones);
  // These two return whether they got any further.
  bool ReadRing(const ApplyBatch& apply);
  bool ReadFrame(const ApplyBatch& apply);
  // Takes each whole and sound record out of `pending_`.
  void ApplyPending(const ApplyBatch& apply);
  bool WasDurableBeyondEnd();

  ZonedDevice& device_;
  Source source_;
  std::unique_ptr<RingReader> ring_;
  LogProgress seen_;
  std::chrono::steady_clock::time_point checked_at_;

  // The ring's progress is not to be trusted, since a power cut may have left it behind, until it
  // moves on from `doubted_end_`.
  bool is_exhaustive_ = false;
  uint64_t doubted_end_ = 0;
  uint64_t target_ = 0;
  uint64_t position_ = 0;  // Of the next record.
  Buffer pending_;         // Its first bytes, as far as the zones gave them.
  // Where the next frame lies.
  std::deque<ZoneId> zones_;
  uint64_t offset_ = 0;
  uint64_t scanned_ = 0;  // Bytes of zones.
  Buffer frame_;
  Buffer scratch_;
};

}  // namespace zone_level

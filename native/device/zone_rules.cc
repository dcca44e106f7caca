#include "device/zone_rules.h"

#include <algorithm>

#include "device/request_checks.h"
#include "platform/system_error.h"

namespace zone_level {

void ZoneRules::Restore(ZoneId zone, uint64_t written) {
  if (written == 0) return;
  const std::lock_guard lock(mutex_);
  IdleZone("restore", zone).written = written;
  SetState(zone, written == geometry_.zone_capacity ? State::kFull : State::kClosed);
}

void ZoneRules::Open(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  const State state = IdleZone("open", zone).state;
  if (state == State::kFull) ThrowZoneError("open", zone, EIO, "it is full");
  if (!IsOpen(state)) MakeRoomToOpen("open", zone);
  SetState(zone, State::kExplicitlyOpen);
}

// An opened but unwritten zone stays active on NVMe, and becomes empty on null_blk, which then
// refuses to close it again. Both hold here.
void ZoneRules::Close(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  const Zone& entry = IdleZone("close", zone);
  if (entry.state == State::kFull) ThrowZoneError("close", zone, EIO, "it is full");
  if (entry.written == 0 && !IsOpen(entry.state)) ThrowZoneError("close", zone, EIO, "it is empty");
  SetState(zone, State::kClosed);
}

void ZoneRules::BeginAppend(ZoneId zone, uint64_t offset) {
  const std::lock_guard lock(mutex_);
  Zone& entry = IdleZone("write", zone);
  if (entry.state == State::kFull) ThrowZoneError("write", zone, EIO, "it is full");
  if (offset != entry.written) ThrowZoneError("write", zone, EIO, "not at its write pointer");
  if (!IsOpen(entry.state)) {
    MakeRoomToOpen("write", zone);
    SetState(zone, State::kImplicitlyOpen);
  }
  entry.busy = true;
}

uint64_t ZoneRules::BeginFinish(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  Zone& entry = IdleZone("finish", zone);
  // null_blk opens a zone on its way to full.
  if (entry.state != State::kFull && !IsOpen(entry.state)) MakeRoomToOpen("finish", zone);
  entry.busy = true;
  return entry.written;
}

uint64_t ZoneRules::BeginReset(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  Zone& entry = IdleZone("reset", zone);
  entry.busy = true;
  return entry.written;
}

void ZoneRules::End(ZoneId zone, uint64_t written) {
  const std::lock_guard lock(mutex_);
  zones_[zone].busy = false;
  zones_[zone].written = written;
  if (written == 0) SetState(zone, State::kEmpty);
  if (written == geometry_.zone_capacity) SetState(zone, State::kFull);
}

std::vector<ZoneReport> ZoneRules::Report() const {
  const std::lock_guard lock(mutex_);
  std::vector<ZoneReport> reports;
  reports.reserve(zones_.size());
  for (const Zone& zone : zones_) {
    ZoneState state = ZoneState::kEmpty;
    if (IsActive(zone.state)) state = IsOpen(zone.state) ? ZoneState::kOpen : ZoneState::kClosed;
    if (zone.state == State::kFull) state = ZoneState::kFull;
    reports.push_back({state, geometry_.zone_capacity, zone.written});
  }
  while (!reports.empty() && reports.back().state == ZoneState::kEmpty) reports.pop_back();
  return reports;
}

bool ZoneRules::IsOpen(State state) {
  return state == State::kImplicitlyOpen || state == State::kExplicitlyOpen;
}

bool ZoneRules::IsActive(State state) { return IsOpen(state) || state == State::kClosed; }

ZoneRules::Zone& ZoneRules::IdleZone(Bytes verb, ZoneId zone) {
  if (zone >= zones_.size()) zones_.resize(size_t{zone} + 1);
  if (zones_[zone].busy) ThrowZoneError(verb, zone, EIO, "another command is in flight");
  return zones_[zone];
}

void ZoneRules::MakeRoomToOpen(Bytes verb, ZoneId zone) {
  if (zones_[zone].state == State::kEmpty && geometry_.max_active_zones != 0 &&
      active_count_ >= geometry_.max_active_zones) {
    ThrowZoneError(verb, zone, EOVERFLOW, "too many active zones");
  }
  if (geometry_.max_open_zones == 0 || open_.size() < geometry_.max_open_zones) return;
  const auto victim = std::find_if(open_.begin(), open_.end(), [this](ZoneId other) {
    return zones_[other].state == State::kImplicitlyOpen;
  });
  if (victim == open_.end()) ThrowZoneError(verb, zone, ETOOMANYREFS, "too many open zones");
  SetState(*victim, State::kClosed);
}

void ZoneRules::SetState(ZoneId zone, State state) {
  const State before = zones_[zone].state;
  if (IsOpen(state) && !IsOpen(before)) open_.push_back(zone);
  if (IsOpen(before) && !IsOpen(state)) std::erase(open_, zone);
  if (IsActive(state)) ++active_count_;
  if (IsActive(before)) --active_count_;
  zones_[zone].state = state;
}

}  // namespace zone_level

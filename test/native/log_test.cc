#include <doctest/doctest.h>

#include <fstream>
#include <future>
#include <latch>

#include "log/log_reader.h"
#include "log/log_writer.h"
#include "memory_device.h"
#include "support.h"

namespace zone_level {
namespace {

using Batches = std::vector<std::string>;

struct LogFixture {
  static constexpr LogId kId = 77;
  static constexpr uint64_t kCapacity = 300 * kKiB;

  explicit LogFixture(std::chrono::milliseconds interval = std::chrono::hours(1),
                      uint64_t capacity = kCapacity)
      : device(capacity),
        writer(device, pool,
               {kId, ring, interval, [this] { ++zones_wanted; },
                [this](const std::exception_ptr&) { ++failures; }}) {}
  ~LogFixture() {
    pool.Stop();
    readers.Stop();
  }

  void AddZones(int count) {
    for (int i = 0; i < count; ++i) writer.AddZone(next_zone++);
  }

  bool Append(size_t size) {
    const auto batch = std::make_shared<std::string>(Noise(size, batches.size()).view());
    batches.push_back(*batch);
    return writer.Append(batches.size(), *batch, batch);
  }

  std::future<void> Await(bool durable) {
    const auto promise = std::make_shared<std::promise<void>>();
    writer.Await(durable, [promise](const std::exception_ptr& error) {
      error ? promise->set_exception(error) : promise->set_value();
    });
    return promise->get_future();
  }

  void AppendSynced(int count) {
    for (int i = 0; i < count; ++i) {
      Append(100);
      Await(true).get();
    }
  }

  void CutPower() {
    pool.Stop();
    device.CutPower();
    std::filesystem::remove(ring.path);
  }

  Batches Replay(uint64_t position = 0, uint64_t address = 0, LogId id = kId) {
    pool.Stop();
    LogSource source{id, position, {}, ring, salvage, &readers};
    for (const auto& [zone, bytes] : device.zones) {
      if (zone < address / kCapacity) continue;
      const uint64_t start = zone == address / kCapacity ? address % kCapacity : 0;
      source.ranges.push_back({zone, start, bytes.size()});
    }
    Batches replayed;
    was_whole = ReplayLog(device, source, [&](Sequence sequence, Bytes batch) {
      CHECK(batches.at(sequence - 1) == batch);
      replayed.emplace_back(batch);
    });
    return replayed;
  }

  Batches Slice(ptrdiff_t from, ptrdiff_t to) const {
    return {batches.begin() + from, batches.begin() + to};
  }

  TempDirectory directory;
  const RingFile ring{directory.File("ring")};
  MemoryDevice device;
  TaskQueue pool{"test", 1};
  TaskQueue readers{"test", 4};
  std::atomic<int> zones_wanted = 0;
  std::atomic<int> failures = 0;
  LogWriter writer;
  ZoneId next_zone = 0;
  Batches batches;
  bool salvage = false;
  bool was_whole = false;
};

TEST_CASE_FIXTURE(LogFixture, "small records outlive the process in the ring alone") {
  AddZones(1);
  for (int i = 1; i < 100; ++i) CHECK(Append(i));
  CHECK(Replay() == batches);
  CHECK(writer.end_address() == 0);
  CHECK(Replay(0, 0, kId + 1).empty());
}

TEST_CASE_FIXTURE(LogFixture, "records of any size pass through the ring and across zones") {
  AddZones(40);
  std::mt19937_64 random(1);
  for (int i = 0; i < 1000; ++i) {
    if (!Append(1 + random() % 4000) && i % 7 == 0) Await(false).get();
    if (i % 400 == 0) CHECK(!Append(3 * Ring::kSize));
  }
  Append(Ring::kSize - sizeof(RecordHeader));
  Append(10);
  SUBCASE("and outlive the process") { Await(false).get(); }
  SUBCASE("and outlive a power cut once synced") {
    Await(true).get();
    CutPower();
  }
  CHECK(Replay() == batches);
  CHECK(writer.end_address() < writer.end_position() + writer.end_position() / 100);
}

TEST_CASE_FIXTURE(LogFixture, "without a zone, records wait in order behind a full ring") {
  CHECK(Append(Ring::kSize - 100));
  CHECK(!Append(200));
  CHECK(!Append(1));
  std::future<void> in_ring = Await(false);
  CHECK(in_ring.wait_for(std::chrono::milliseconds(10)) == std::future_status::timeout);
  SUBCASE("and are lost whole in a crash") { CHECK(Replay() == Slice(0, 1)); }
  SUBCASE("until one comes") {
    AddZones(1);
    in_ring.get();
    CHECK(Replay() == batches);
  }
}

TEST_CASE_FIXTURE(LogFixture, "the log asks once for a zone, when its last is half full") {
  AddZones(1);
  AppendSynced(37);
  CHECK(zones_wanted == 0);
  AppendSynced(38);
  CHECK(zones_wanted == 1);
  AddZones(1);
  AppendSynced(38);
  CHECK(zones_wanted == 2);
}

TEST_CASE_FIXTURE(LogFixture, "syncs that wait together share one block and one flush") {
  AddZones(1);
  std::latch all_waiting(1);
  pool.Post([&] { all_waiting.wait(); });
  std::vector<std::future<void>> syncs;
  for (int i = 0; i < 50; ++i) {
    Append(20);
    syncs.push_back(Await(true));
  }
  all_waiting.count_down();
  for (std::future<void>& sync : syncs) sync.get();
  CHECK(device.syncs == 1);
  CHECK(writer.end_address() == 4096);
  Append(20);
  CutPower();
  CHECK(Replay() == Slice(0, 50));
}

TEST_CASE("the interval makes an idle log durable") {
  LogFixture log(std::chrono::milliseconds(1));
  log.AddZones(1);
  log.Append(100);
  while (log.device.syncs == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  log.CutPower();
  CHECK(log.Replay() == log.batches);
}

TEST_CASE("the interval holds while writers outrun the device") {
  LogFixture log(std::chrono::milliseconds(5));
  std::latch done(1);
  int frames = 0;
  log.device.before_append = [&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    if (++frames < 30) log.Append(kMaxFrameSize);
    if (frames != 30) return;
    CHECK(log.device.syncs > 0);
    done.count_down();
  };
  std::latch started(1);
  log.pool.Post([&] { started.wait(); });
  log.AddZones(40);
  log.Append(Ring::kSize);
  started.count_down();
  done.wait();
  log.pool.Stop();
}

TEST_CASE_FIXTURE(LogFixture, "released records need no zone, and replay starts after them") {
  CHECK(!Append(2 * Ring::kSize));
  std::future<void> durable = Await(true);
  const uint64_t position = writer.end_position();
  const uint64_t address = writer.Locate(position);
  Append(100);
  writer.Release(position);
  durable.get();
  AddZones(1);
  AppendSynced(2);
  CutPower();
  CHECK(writer.end_address() == 2 * 4096);
  CHECK(Replay(position, address) == Slice(1, 4));
}

TEST_CASE_FIXTURE(LogFixture, "replay can start at any record, from the address located for it") {
  AddZones(20);
  std::vector<uint64_t> positions;
  for (int i = 0; i < 40; ++i) {
    positions.push_back(writer.end_position());
    Append(70001);
  }
  Await(true).get();
  CutPower();
  for (ptrdiff_t i = 0; i < 40; i += 3) {
    const uint64_t address = writer.Locate(positions[i]);
    CHECK(address + kCapacity >= positions[i]);
    CHECK(Replay(positions[i], address) == Slice(i, 40));
  }
}

TEST_CASE_FIXTURE(LogFixture, "a torn end is dropped, but a hole in what was durable is damage") {
  AddZones(1);
  AppendSynced(5);
  CutPower();
  device.zones[0][4 * 4096 + 50] ^= 1;
  CHECK(Replay() == Slice(0, 4));
  device.zones[0][4096 + 50] ^= 1;
  CHECK(CodeOf([&] { Replay(); }) == ErrorCode::kCorruption);
}

TEST_CASE_FIXTURE(LogFixture, "a salvage goes on beyond a record that was damaged in the ring") {
  AddZones(1);
  for (int i = 0; i < 3; ++i) {
    const auto batch = std::make_shared<std::string>(100, static_cast<char>(Kind::kPut));
    batches.push_back(batch->append(i, 'x'));
    writer.Append(batches.size(), *batch, batch);
  }
  std::fstream(ring.path, std::ios::in | std::ios::out).seekp(200).put('!');
  SUBCASE("and is still there") {}
  SUBCASE("before it was framed") {
    Await(true).get();
    CutPower();
    CHECK(CodeOf([&] { Replay(); }) == ErrorCode::kCorruption);
  }
  salvage = true;
  CHECK(Replay() == Batches{batches[0], batches[2]});
  CHECK(!was_whole);
}

TEST_CASE_FIXTURE(LogFixture, "a hole in what was never synced only ends the log") {
  AddZones(8);
  AppendSynced(2);
  for (int i = 0; i < 3; ++i) Append(Ring::kSize);
  Await(false).get();
  pool.Stop();
  REQUIRE(device.zones.size() > 2);
  device.zones[0].resize(size_t{2} * 4096);
  CHECK(Replay() == Slice(0, 2));
}

TEST_CASE("a backlog goes out several frames at a time, and losing any part leaves a prefix") {
  LogFixture log(std::chrono::hours(1), 8 * kMiB);
  int appends = 0;
  log.device.before_append = [&] { ++appends; };
  for (int i = 0; i < 60; ++i) log.Append(50'000);
  std::future<void> durable = log.Await(true);
  log.AddZones(1);
  durable.get();
  CHECK(appends == 3);
  log.CutPower();
  CHECK(log.Replay() == log.batches);

  for (size_t frame = 11; frame-- > 0;) {
    char& byte = log.device.zones[0][frame * kMaxFrameSize + 100];
    byte ^= 1;
    CHECK(log.Replay() ==
          log.Slice(0, static_cast<ptrdiff_t>(frame * (kMaxFrameSize - 100) / 50'016)));
    byte ^= 1;
  }
}

TEST_CASE("what was in the ring outlives a process that dies within a long append") {
  for (const size_t landed : {0, 1, 2, 3, 4}) {
    LogFixture log(std::chrono::hours(1), 8 * kMiB);
    size_t promised = 0;
    for (int i = 0; i < 40; ++i) promised += log.Append(50'000) ? 1 : 0;
    const std::string kept = log.directory.File("kept");
    std::filesystem::copy_file(log.ring.path, kept);
    std::future<void> in_ring = log.Await(false);
    log.AddZones(1);
    in_ring.get();
    log.pool.Stop();
    std::filesystem::rename(kept, log.ring.path);
    log.device.zones[0].resize(landed * kMaxFrameSize);
    const Batches replayed = log.Replay();
    CHECK(replayed.size() >= std::max(promised, 5 * landed));
    CHECK(replayed == log.Slice(0, std::ssize(replayed)));
  }
}

TEST_CASE("replay has several reads in flight") {
  LogFixture log(std::chrono::hours(1), 8 * kMiB);
  log.AddZones(1);
  log.Append(5 * kMiB / 2);
  log.Await(true).get();
  std::latch all_reading(3);
  log.device.before_read = [&] { all_reading.arrive_and_wait(); };
  CHECK(log.Replay() == log.batches);
}

TEST_CASE_FIXTURE(LogFixture, "a failed write fails waiters and later appends, and is told once") {
  device.before_append = [] { ThrowSystemError("write", EIO); };
  AddZones(1);
  Append(100);
  std::future<void> durable = Await(true);
  pool.Stop();
  CHECK(ErrnoOf([&] { durable.get(); }) == EIO);
  CHECK(ErrnoOf([&] { Await(true).get(); }) == EIO);
  CHECK(ErrnoOf([&] { writer.ThrowIfFailed(); }) == EIO);
  CHECK(!Append(100));
  CHECK(ErrnoOf([&] { Await(false).get(); }) == EIO);
  CHECK(failures == 1);
  CHECK(Replay() == Slice(0, 1));
}

TEST_CASE("a frame gives back a prefix of its stream, and is padded only for a sync") {
  std::mt19937_64 random(1);
  const std::string stream =
      std::string(Noise(100 * kKiB, 1).view()) + std::string(200 * kKiB, 'a');
  for (int round = 0; round < 300; ++round) {
    std::vector<ValueSpan> values;
    for (uint64_t at = 0; at < stream.size(); at = values.back().end) {
      at += random() % 2 * (random() % 9000);
      values.push_back({at, at + 1 + random() % (round % 2 == 0 ? 2000 : 200'000)});
    }
    const Bytes pending = Bytes(stream).substr(0, 1 + random() % stream.size());
    const FrameOrder order{.log = 7,
                           .stream = pending,
                           .needed = round % 3 == 0 ? pending.size() : 0,
                           .max_size = 4096 * (1 + random() % 64),
                           .block_size = 4096,
                           .values = values,
                           .codec = Codec::kLz4};
    PageBuffer built;
    const std::vector<Chunk> chunks = BuildFrame(order, built);
    Buffer scratch;
    const auto frame = ParseFrame(7, built.view(), 4096, scratch);
    if (!frame) throw std::logic_error("The frame is not sound");
    CHECK(frame->size == built.size());
    CHECK(built.size() <= order.max_size);
    CHECK(frame->payload == pending.substr(0, chunks.back().end()));
    const size_t padding = built.size() - sizeof(FrameHeader) - frame->header.stored_size;
    const bool took_all = frame->payload.size() == std::min(pending.size(), kMaxFrameSize);
    CHECK((padding <= StoredBlock::kHeaderSize || took_all));
    built.data()[sizeof(FrameHeader) + random() % frame->header.stored_size] ^= 1;
    CHECK(!ParseFrame(7, built.view(), 4096, scratch));
  }
}

template <typename Call>
std::exception_ptr Outcome(Call call) {
  const auto promise = std::make_shared<std::promise<std::exception_ptr>>();
  call([promise](const std::exception_ptr& error) { promise->set_value(error); });
  return promise->get_future().get();
}

TEST_CASE("a log that is stopped makes its tail durable") {
  LogFixture log;
  log.AddZones(1);
  log.Append(100);
  CHECK(!Outcome([&](auto done) { log.writer.Stop(done); }));
  log.CutPower();
  CHECK(log.Replay() == log.batches);
}

TEST_CASE("a log that is stopped without a zone says so, and ends its waits") {
  LogFixture log;
  log.Append(100);
  auto waiting = log.Await(true);
  CHECK(Outcome([&](auto done) { log.writer.Stop(done); }));
  CHECK_THROWS(waiting.get());
}

TEST_CASE("a scrub leaves released records in neither the ring nor the zone that goes on") {
  LogFixture log;
  log.AddZones(2);
  log.AppendSynced(3);
  const uint64_t released = log.writer.end_position();
  log.writer.Release(released);
  log.Append(100);
  CHECK(!Outcome([&](auto done) { log.writer.Scrub(done); }));
  log.AppendSynced(1);

  Buffer ring;
  Ring::Recover(log.ring, 0, ring);
  CHECK(ring.view().find(log.batches[2]) == Bytes::npos);
  CHECK(ring.view().find(log.batches[3]) != Bytes::npos);
  CHECK(log.writer.Locate(released) == LogFixture::kCapacity);
  log.CutPower();
  CHECK(log.Replay(released, LogFixture::kCapacity) == Batches{log.batches[3], log.batches[4]});
}

}  // namespace
}  // namespace zone_level

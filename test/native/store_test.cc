#include "jobs/merge_job.h"
#include "store/cursor.h"
#include "store/estimates.h"
#include "store/get_many.h"
#include "tree_support.h"

namespace zone_level {
namespace {

using Pairs = std::vector<std::pair<std::string, std::string>>;

// Adds the page's entries to `pairs`.
Cursor::Progress ReadPage(Cursor& cursor, const View& view, const Cursor::Limits& limits,
                          Pairs& pairs) {
  Buffer page;
  cursor.Fill(view, limits, page);
  ByteReader reader(page.view());
  const auto count = reader.Fixed<uint32_t>();
  const auto progress = static_cast<Cursor::Progress>(reader.Fixed<uint32_t>());
  CHECK(count <= limits.entries);
  for (uint32_t i = 0; i < count; ++i) {
    const auto key_size = reader.Fixed<uint32_t>();
    const auto value_size = reader.Fixed<uint32_t>();
    if ((key_size & Cursor::kExpires) != 0) reader.Fixed<Time>();
    const Bytes key = reader.Take(key_size & ~Cursor::kExpires);
    pairs.emplace_back(key, reader.Take(value_size));
  }
  CHECK(reader.empty());
  return progress;
}

// The log needs no zone: all that is written fits in its ring.
struct StoreFixture : TreeFixture {
  StoreFixture() {
    store.StartLog(pool, {1, {directory.File("ring")}, std::chrono::hours(1), [] {}, [](auto) {}});
  }

  void Write(size_t count) {
    for (const Row& row : RandomWrites(count, store.sequence(), store.sequence() + 1)) {
      store.Write(Packed(row).view());
      writes.push_back(row);
    }
  }

  // Merges the memtable into a new run; if `everything`, with all runs, whose zones are then
  // erased.
  void Flush(bool everything, const std::vector<Sequence>& snapshots) {
    MergeSpec spec;
    spec.memtables = store.view()->memtables;
    if (everything) spec.runs = store.view()->runs;
    spec.snapshots = snapshots;
    spec.bottom = everything;
    spec.table_size = 8 * kKiB;
    spec.format = format;
    store.Seal();

    const ZoneId first_new_zone = next_zone;
    TreeChange change;
    change.flushed_memtables = spec.memtables.size();
    std::vector<TableId> ids;
    MergeJob job(spec);
    for (bool more = true; more;) {
      const MergeJob::Step step = job.Advance(next_id++, {});
      if (step.table) ids.push_back(change.tables.emplace_back(Place(*step.table)).id);
      more = step.next.has_value();
    }
    change.runs.emplace_back(ids);
    for (size_t run = 0; run < store.view()->runs.size(); ++run) {
      if (!everything) change.runs.emplace_back(run);
    }
    for (const auto& run : spec.runs) {
      for (const auto& table : run->tables()) change.removed.push_back(table->file->id());
    }
    store.Install(change);
    if (everything)
      device.zones.erase(device.zones.begin(), device.zones.lower_bound(first_new_zone));
  }

  Pairs Expected(Sequence snapshot, const KeyRange& range, Direction direction) const {
    Pairs pairs;
    for (const Row& row : VisibleAt(Sorted(writes), snapshot)) {
      if (row.value && row.key >= range.lower && (!range.upper || row.key < *range.upper)) {
        pairs.emplace_back(row.key, *row.value);
      }
    }
    if (direction == Direction::kReverse) std::reverse(pairs.begin(), pairs.end());
    return pairs;
  }

  TempDirectory directory;
  TaskQueue pool{"test", 1};
  Rows writes;
};

TEST_CASE_FIXTURE(StoreFixture, "a cursor keeps to its snapshot while the tree changes under it") {
  std::mt19937_64 random(1);
  for (int round = 0; round < 12; ++round) {
    Write(150);
    const Sequence snapshot = store.sequence();
    const Direction direction = kDirections[round % 2];
    KeyRange range;
    if (round % 3 > 0) range.lower = AwkwardKey(random);
    if (round % 3 > 1) range.upper = AwkwardKey(random);
    Cursor cursor({.direction = direction, .snapshot = snapshot, .fill_cache = round % 4 > 1});
    cursor.Reset(range);

    Pairs pairs;
    for (auto progress = Cursor::Progress::kMore; progress != Cursor::Progress::kEnd;) {
      device.reads_block = random() % 2 == 0;
      const Cursor::Limits limits{static_cast<uint32_t>(1 + random() % 40), random() % 2000,
                                  progress == Cursor::Progress::kWouldBlock};
      progress = ReadPage(cursor, *store.view(), limits, pairs);
      Write(3);
      if (random() % 8 == 0) Flush(random() % 3 == 0, {snapshot});
    }
    REQUIRE(pairs == Expected(snapshot, range, direction));
  }
}

TEST_CASE_FIXTURE(StoreFixture, "a cursor starts over when reset, and can leave out values") {
  Write(300);
  Flush(false, {});
  Write(300);
  for (const Direction direction : kDirections) {
    Cursor cursor({.direction = direction, .snapshot = 600, .values = false});
    for (const KeyRange& range : {KeyRange{"a", "b"}, KeyRange{}, KeyRange{"b", "a"}}) {
      cursor.Reset(range);
      Pairs pairs;
      CHECK(ReadPage(cursor, *store.view(), {1000, kMiB, true}, pairs) == Cursor::Progress::kEnd);
      Pairs expected = Expected(600, range, direction);
      for (auto& pair : expected) pair.second.clear();
      CHECK(pairs == expected);
    }
  }
}

TEST_CASE_FIXTURE(StoreFixture, "a cursor hands over what precedes damage, then reports it") {
  Write(1000);
  Flush(true, {});
  device.zones[next_zone / 2][100] ^= 1;
  Cursor cursor({.snapshot = 1000});
  Pairs pairs;
  const auto read = [&] { return ReadPage(cursor, *store.view(), {1000, kMiB, true}, pairs); };
  CHECK(read() == Cursor::Progress::kMore);
  CHECK(!pairs.empty());
  CHECK(CodeOf(read) == ErrorCode::kCorruption);
  device.zones[next_zone / 2][100] ^= 1;
  CHECK(read() == Cursor::Progress::kEnd);
  CHECK(pairs == Expected(1000, {}, Direction::kForward));
}

TEST_CASE_FIXTURE(StoreFixture, "GetMany finds each key's visible version, or defers it") {
  for (int run = 0; run < 3; ++run) {
    Write(300);
    Flush(false, {450});
  }
  Write(300);
  const Rows sorted = Sorted(writes);
  Buffer keys;
  for (const Row& row : writes) {
    keys.AppendFixed(static_cast<uint32_t>(row.key.size()));
    keys.Append(row.key);
  }
  device.reads_block = true;
  for (const bool may_block : {false, true}) {
    for (const Sequence snapshot : {450, 1200}) {
      Buffer out;
      GetMany(*store.view(), keys.view(), snapshot, {.may_block = may_block}, {}, out);
      ByteReader reader(out.view());
      bool deferred = false;
      for (const Row& row : writes) {
        const auto size = reader.Fixed<int32_t>();
        deferred = deferred || size == kDeferred;
        if (size == kDeferred) continue;
        const auto value = FindIn(sorted, row.key, snapshot).value_or(Row()).value;
        REQUIRE((size == kAbsent ? !value : value == reader.Take(size)));
      }
      CHECK(deferred == !may_block);
    }
  }
}

TEST_CASE_FIXTURE(StoreFixture, "estimates follow the sizes of live and overwritten data") {
  const PageBuffer noise = Noise(100);
  for (int pass = 0; pass < 2; ++pass) {
    for (int i = 1000; i < 2000; ++i) {
      store.Write(Packed({std::to_string(i), 0, std::string(noise.view())}).view());
    }
    format.codec = Codec::kNone;
    Flush(false, {});
  }
  const View& view = *store.view();
  const std::chrono::hours unhurried(1);
  CHECK(SurveyGarbage(view, {}, 2000, {}, unhurried).garbage == doctest::Approx(0.5).epsilon(0.03));
  CHECK(SurveyGarbage(view, {}, 1000, {}, unhurried).garbage == 0);
  GarbageSurvey survey;
  int steps = 0;
  for (; survey.sampled < 1; ++steps) survey = SurveyGarbage(view, survey, 2000, {}, {});
  CHECK(steps == 400);
  CHECK(survey.garbage == doctest::Approx(0.5).epsilon(0.03));
  const uint64_t half = EstimateSize(view, "1250", "1750");
  CHECK((half > 100000 && half < 150000));
  CHECK(EstimateSize(view, "2", "3") == 0);
}

TEST_CASE_FIXTURE(StoreFixture, "a write that a failed log refuses is not seen") {
  device.before_append = [] { ThrowSystemError("write", EIO); };
  Write(1);
  store.log().AddZone(0);
  store.log().Await(true, [](const std::exception_ptr&) {});
  pool.Stop();
  CHECK(ErrnoOf([&] { store.Write(Packed({"refused", 0, "value"}).view()); }) == EIO);
  CHECK(!store.view()->Find("refused", kMaxSequence, kBlocking).has_value());
  CHECK(store.sequence() == 1);
}

TEST_CASE_FIXTURE(StoreFixture, "a store replays a log only if it follows on the tables") {
  Write(200);
  const LogSource source{1, 0, {}, {directory.File("ring")}};
  Store reopened(device, std::make_shared<Caches>(0), 0);
  CHECK(reopened.Replay(source).size > 0);
  CHECK(reopened.sequence() == 200);
  CheckWalks(*reopened.view()->memtables[0]->NewVersionIterator(), Direction::kForward,
             Sorted(writes));
  CHECK(CodeOf([&] { Store(device, std::make_shared<Caches>(0), 5).Replay(source); }) ==
        ErrorCode::kCorruption);
}

}  // namespace
}  // namespace zone_level

#include "jobs/merge_job.h"
#include "tree_support.h"

namespace zone_level {
namespace {

TEST_CASE_FIXTURE(TreeFixture, "a merge of any number of sources is their sorted union") {
  const Rows sorted = Sorted(RandomWrites(600, 1));
  for (const size_t count : {0, 1, 2, 3, 5, 8, 13}) {
    // With more than two sources, the last stays empty.
    const size_t filled = count > 2 ? count - 1 : count;
    View view;
    for (size_t source = 0; source < count; ++source) {
      Rows part = sorted;
      std::erase_if(part, [&](const Row& row) { return row.sequence % filled != source; });
      view.runs.push_back(RunOf(BuildAll(part)));
    }
    for (const Direction direction : kDirections) {
      CheckWalks(*view.NewIterator(direction, kMaxSequence, kBlocking), direction,
                 count == 0 ? Rows() : sorted);
    }
  }
}

// A job over two runs and a memtable, oldest first.
struct JobFixture : TreeFixture {
  JobFixture() {
    spec.runs = {RunOf(BuildAll(Sorted({writes.begin(), writes.begin() + 1000}))),
                 RunOf(BuildAll(Sorted({writes.begin() + 1000, writes.begin() + 2000})))};
    spec.memtables = {MemtableOf({writes.begin() + 2000, writes.end()})};
    spec.base_sequence = 1;
    spec.table_size = 8 * kKiB;
    spec.format = format;
  }

  Rows Merge() {
    MergeJob job(spec);
    do {
      steps.push_back(job.Advance(next_id++, {}));
      if (const auto& table = steps.back().table) outputs.push_back(Place(*table));
    } while (steps.back().next);
    const auto run = RunOf(outputs);
    RunIterator iterator(*run, Direction::kForward, kBlocking);
    iterator.Rewind();
    return ReadRows(iterator);
  }

  // The versions that the present or some snapshot sees.
  Rows Needed() const {
    Rows needed = VisibleAt(sorted, kMaxSequence);
    for (const Sequence snapshot : spec.snapshots) {
      for (const Row& row : VisibleAt(sorted, snapshot)) needed.push_back(row);
    }
    needed = Sorted(needed);
    needed.erase(std::unique(needed.begin(), needed.end()), needed.end());
    return needed;
  }

  const Rows writes = RandomWrites(3000, 2);
  const Rows sorted = Sorted(writes);
  MergeSpec spec;
  std::vector<MergeJob::Step> steps;
  std::vector<TableRecord> outputs;
};

TEST_CASE_FIXTURE(JobFixture, "a job keeps exactly the versions that someone sees") {
  SUBCASE("without snapshots") {}
  SUBCASE("with snapshots") { spec.snapshots = {0, 500, 501, 501, 1999, 2500, 9000}; }
  const Rows rows = Merge();
  CHECK(rows == Needed());

  uint64_t entries = 0;
  uint64_t deletes = 0;
  for (const MergeJob::Step& step : steps) {
    REQUIRE(step.table.has_value());
    CHECK(step.table->properties.size == step.table->bytes.size());
    CHECK(step.table->properties.size < spec.table_size + 4 * kKiB);
    entries += step.table->properties.entries;
    deletes += step.table->properties.deletes;
  }
  CHECK(steps.size() > 2);
  CHECK(entries == rows.size());
  CHECK(deletes == std::count_if(rows.begin(), rows.end(), [](auto& row) { return !row.value; }));
}

TEST_CASE_FIXTURE(JobFixture, "at the bottom, the deletes that all see go") {
  spec.bottom = true;
  spec.snapshots = {1500, 2500};
  Rows expected = Needed();
  std::erase_if(expected, [](const Row& row) { return row.sequence <= 1500 && !row.value; });

  CHECK(Merge() == expected);
}

TEST_CASE_FIXTURE(JobFixture, "a job in which nothing survives makes no table, in short steps") {
  Rows deletes;
  for (Sequence i = 1; i <= 3000; ++i) deletes.push_back({std::to_string(i), i, {}});
  spec.runs.clear();
  spec.memtables = {MemtableOf(deletes)};
  spec.bottom = true;
  spec.table_size = 256;
  CHECK(Merge().empty());
  CHECK(steps.size() > 1);
}

TEST_CASE_FIXTURE(JobFixture, "a job stops before its end key, and no table straddles a cut") {
  spec.until = "\x80";
  spec.cuts = {"", "\1", "\1\1", "a", "a long", "a long shared", "b", "\xff"};
  Rows expected = Needed();
  expected.erase(LowerBound(expected, *spec.until), expected.end());
  CHECK(Merge() == expected);
  for (const TableRecord& table : outputs) {
    for (const std::string& cut : spec.cuts) CHECK((cut <= table.smallest || cut > table.largest));
  }
}

TEST_CASE_FIXTURE(JobFixture, "a step tells the next key, and how far each input is consumed") {
  Merge();
  for (size_t i = 0; i + 1 < steps.size(); ++i) {
    const std::string next = steps[i].next.value_or("");
    CHECK(next == outputs[i + 1].smallest);
    REQUIRE(steps[i].offsets.size() == spec.runs.size());
    for (size_t run = 0; run < spec.runs.size(); ++run) {
      RunIterator iterator(*spec.runs[run], Direction::kForward, kBlocking);
      iterator.Seek(next);
      CHECK(steps[i].offsets[run] == iterator.offset());
    }
  }
  CHECK(std::any_of(steps.begin(), steps.end(), [](auto& step) { return step.offsets[0] > 0; }));
}

}  // namespace
}  // namespace zone_level

#include <doctest/doctest.h>

#include <atomic>
#include <thread>

#include "base/task_queue.h"
#include "cache/flash_cache.h"
#include "device/governor.h"
#include "device/open_device.h"
#include "support.h"

namespace zone_level {
namespace {

TEST_CASE("a governor admits every I/O of many threads once, and frees those of a released store") {
  Governor governor;
  std::array<Governor::Tenant, 3> tenants;
  governor.SetLimits(20000, 0);
  // The first store could take years to pay for its reads.
  Governor::Terms miserly{.rates = {1, 0}};
  miserly.rules[0].bucket = 0;
  governor.SetTerms(tenants[0], miserly);

  std::vector<std::thread> threads;
  threads.reserve(6);
  for (size_t i = 0; i < 6; ++i) {
    threads.emplace_back([&, i] {
      for (int io = 0; io < 300; ++io) governor.Admit(tenants[i / 2], IoClass::kRead, kMiB);
    });
  }
  for (size_t i = 2; i < 6; ++i) threads[i].join();
  CHECK(governor.UseOf(tenants[0])[0].ios <= 1);
  governor.Release(tenants[0]);
  for (size_t i = 0; i < 2; ++i) threads[i].join();
  for (const auto& tenant : tenants) CHECK(governor.UseOf(tenant)[0].ios == 600);
}

TEST_CASE("a flash cache gives the right block or none, while threads fill it many times over") {
  const TempDirectory directory;
  const auto device = OpenEmulatedDevice(directory.path(), {4, 64 * kKiB, 64 * kKiB, 4096, 2, 2},
                                         Access::kReadWrite, {8});
  const auto use = [&](uint64_t owner, int rounds, uint64_t max_size = UINT64_MAX) {
    TaskQueue writes("test", 2);
    FlashCache cache(*device, writes, {.owner = owner, .max_size = max_size},
                     std::array<uint64_t, 1>{1});
    std::atomic<int> wrong = 0;
    const auto read = [&](uint64_t seed) {
      std::mt19937_64 random(seed);
      for (int round = 0; round < rounds; ++round) {
        const FlashCache::Key key{0, 1, random() % 300};
        const PageBuffer block = Noise(1000 + key.offset, owner + key.offset);
        Buffer out;
        if (cache.Find(key, block.size(), true, out) != FlashCache::Outcome::kHit) {
          cache.NoteMiss(key, block.view(), true);
        } else if (out.view() != block.view()) {
          ++wrong;
        }
        if (round % 200 == 199) cache.Flush();
      }
    };
    std::thread other(read, 1);
    read(2);
    other.join();
    writes.Stop();
    CHECK(wrong == 0);
    return cache.stats().hits;
  };
  CHECK(use(1, 3000) > 500);
  CHECK(use(1, 20) > 0);
  CHECK(use(2, 10) == 0);

  const auto written_zones = [&] {
    return std::ranges::count_if(device->Report(), [](auto& zone) { return zone.written > 0; });
  };
  use(2, 3000);
  CHECK(written_zones() > 2);
  CHECK(use(2, 3000, 128 * kKiB) > 100);
  CHECK(written_zones() <= 2);
}

TEST_CASE("a flash cache keeps popular blocks through a sweep, and follows when others become so") {
  const TempDirectory directory;
  const auto device = OpenEmulatedDevice(directory.path(), {8, 64 * kKiB, 64 * kKiB, 4096, 2, 2},
                                         Access::kReadWrite, {8});
  TaskQueue writes("test", 1);
  FlashCache cache(*device, writes, {}, {});
  const PageBuffer block = Noise(4000, 1);
  const auto hits_in = [&](uint64_t file, uint64_t first, uint64_t count) {
    const uint64_t before = cache.stats().hits;
    for (uint64_t offset = first; offset < first + count; ++offset) {
      Buffer out;
      if (cache.Find({0, file, offset}, block.size(), true, out) != FlashCache::Outcome::kHit)
        cache.NoteMiss({0, file, offset}, block.view(), true);
    }
    cache.Flush();
    return cache.stats().hits - before;
  };
  for (int pass = 0; pass < 5; ++pass) hits_in(1, 0, 60);
  // Ten times what fits, and each block twice.
  for (uint64_t first = 0; first < 1200; first += 20) {
    for (int pass = 0; pass < 2; ++pass) hits_in(2, first, 20);
    CHECK(hits_in(1, 0, 60) == 60);
  }
  for (int pass = 0; pass < 30; ++pass) hits_in(3, 0, 80);
  CHECK(hits_in(3, 0, 80) == 80);
  writes.Stop();
}

}  // namespace
}  // namespace zone_level

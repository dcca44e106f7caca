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
  const auto use = [&](uint64_t owner, int rounds) {
    TaskQueue writes("test", 2);
    FlashCache cache(*device, writes, owner, 0);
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
}

}  // namespace
}  // namespace zone_level

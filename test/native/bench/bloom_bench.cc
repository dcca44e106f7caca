#include "bench.h"
#include "table/bloom_filter.h"

namespace zone_level {

void BenchBloom() {
  std::mt19937_64 random(1);
  std::vector<uint64_t> present(500'000);
  std::vector<uint64_t> absent(present.size());
  std::generate(present.begin(), present.end(), std::ref(random));
  std::generate(absent.begin(), absent.end(), std::ref(random));
  Buffer stored;
  BloomFilter::Build(present, stored);
  const BloomFilter filter(stored.view());

  const auto race = [&](const char* name, const std::vector<uint64_t>& hashes) {
    const auto passing = [&](auto probe) {
      return std::count_if(hashes.begin(), hashes.end(), probe);
    };
    Race(
        name, hashes.size(),
        [&] { return passing([&](uint64_t hash) { return filter.MayContain(hash); }); }, "scalar",
        [&] { return passing([&](uint64_t hash) { return filter.PortableMayContain(hash); }); });
  };
  race("Bloom probe, present", present);
  race("Bloom probe, absent", absent);
}

}  // namespace zone_level

#include <doctest/doctest.h>

#include <numeric>
#include <thread>

#include "base/crc32c.h"
#include "base/packed_batch.h"
#include "base/varint.h"
#include "cache/cache.h"
#include "rows.h"
#include "support.h"

namespace zone_level {
namespace {

TEST_CASE("CRC32C gives the values of RFC 3720") {
  std::string ascending(32, '\0');
  std::iota(ascending.begin(), ascending.end(), '\0');
  for (const auto crc : {Crc32c, PortableCrc32c}) {
    CHECK(crc("", 0) == 0);
    CHECK(crc("123456789", 0) == 0xe3069283);
    CHECK(crc(std::string(32, '\0'), 0) == 0x8a9136aa);
    CHECK(crc(std::string(32, '\xff'), 0) == 0x62a8ab43);
    CHECK(crc(ascending, 0) == 0x46dd794e);
  }
}

TEST_CASE("CRC32C in hardware agrees with the portable one, whole or in parts") {
  const PageBuffer noise = Noise(2000);
  for (uint32_t size = 0; size < 1600; ++size) {
    const Bytes data = noise.view().substr(size % 13, size);
    const uint32_t expected = PortableCrc32c(data, size);
    REQUIRE(Crc32c(data, size) == expected);
    REQUIRE(Crc32c(data.substr(size / 3), Crc32c(data.substr(0, size / 3), size)) == expected);
  }
}

TEST_CASE("varints of every length read back, and cut ones are damage") {
  for (unsigned bits = 0; bits < 64; ++bits) {
    Buffer buffer;
    AppendVarint(buffer, UINT64_MAX >> bits);
    CHECK(ByteReader(buffer.view()).Varint() == UINT64_MAX >> bits);
    buffer.Resize(buffer.size() - 1);
    CHECK(CodeOf([&] { ByteReader(buffer.view()).Varint(); }) == ErrorCode::kCorruption);
  }
}

TEST_CASE("a batch that is cut, of an unknown kind or past a limit is refused") {
  Buffer batch = Packed({"key", 0, "value"});
  CHECK(CheckBatch(batch.view()) == 1);
  for (size_t size = 1; size < batch.size(); ++size) {
    CHECK(CodeOf([&] { CheckBatch(batch.view().substr(0, size)); }));
  }
  *batch.data() = '\xff';
  CHECK(CodeOf([&] { CheckBatch(batch.view()); }));
  CHECK(CheckBatch(Packed({std::string(kMaxKeySize, 'k'), 0, {}}).view()) == 1);
  CHECK(CodeOf([] { CheckBatch(Packed({std::string(kMaxKeySize + 1, 'k'), 0, {}}).view()); }));
}

using NumberCache = Cache<std::shared_ptr<uint64_t>>;

TEST_CASE("a cache with room loses nothing but what is erased") {
  NumberCache cache(kMiB);
  std::vector<bool> present(500);
  std::mt19937_64 random(1);
  for (int step = 0; step < 20000; ++step) {
    const uint64_t key = random() % present.size();
    REQUIRE((cache.Find(key) != nullptr) == present[key]);
    present[key] = random() % 2 == 0;
    present[key] ? cache.Insert(key, std::make_shared<uint64_t>(key), 8) : cache.Erase(key);
  }
  for (uint64_t key = 0; key < present.size(); ++key) cache.Erase(key);
  CHECK(cache.stats().used == 0);
  CHECK(cache.stats().hits + cache.stats().misses == 20000);
}

TEST_CASE("a full cache keeps what is read again, and refuses what could never fit") {
  NumberCache cache(64 * kKiB);
  for (uint64_t key = 0; key < 5000; ++key) {
    cache.Insert(key, std::make_shared<uint64_t>(key), 500);
    REQUIRE(cache.Find(0) != nullptr);
  }
  cache.Insert(9999, std::make_shared<uint64_t>(), cache.capacity());
  CHECK(cache.Find(9999) == nullptr);
  CHECK(cache.stats().used > cache.capacity() / 2);
}

TEST_CASE("a cache shared by threads stays within its capacity and mixes up no values") {
  NumberCache cache(16 * kKiB);
  const auto use = [&](uint64_t seed) {
    std::mt19937_64 random(seed);
    for (int step = 0; step < 10000; ++step) {
      const uint64_t key = random() % 20 << 28 | random() % 20;
      if (const auto value = cache.Find(key)) CHECK(*value == key);
      cache.Insert(key, std::make_shared<uint64_t>(key), random() % 300);
      CHECK(cache.stats().used <= cache.capacity());
    }
  };
  std::thread other(use, 1);
  use(2);
  other.join();
}

}  // namespace
}  // namespace zone_level

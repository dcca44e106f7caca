#include "table/bloom_filter.h"

#include <array>

#include "base/error.h"
#include "platform/processor.h"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace zone_level {
namespace {

constexpr size_t kBitsPerKey = 11;
constexpr size_t kWords = BloomFilter::kLineSize / sizeof(uint64_t);

// Odd multipliers that draw eight bit numbers from the hash's low half.
alignas(32) constexpr std::array<uint32_t, kWords> kMultipliers = {
    0x8f1bbcdd, 0x5a827999, 0x6ed9eba1, 0xca62c1d7, 0xb7e15163, 0x9e3779b1, 0x510e527f, 0xa54ff53b};

uint64_t Mix(uint64_t a, uint64_t b) {
  const auto product = static_cast<__uint128_t>(a) * b;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

size_t LineOffset(uint64_t hash, size_t filter_size) {
  return ((hash >> 32) * (filter_size / BloomFilter::kLineSize) >> 32) * BloomFilter::kLineSize;
}

uint64_t BitInWord(uint64_t hash, size_t word) {
  return uint64_t{1} << ((static_cast<uint32_t>(hash) * kMultipliers[word]) >> 26);
}

#if defined(__x86_64__)
[[gnu::target("avx2")]] bool ProbeAvx2(const char* line, uint32_t hash) {
  const auto* words = reinterpret_cast<const __m256i*>(line);
  const __m256i multipliers =
      _mm256_load_si256(reinterpret_cast<const __m256i*>(kMultipliers.data()));
  const __m256i numbers = _mm256_srli_epi32(
      _mm256_mullo_epi32(_mm256_set1_epi32(static_cast<int>(hash)), multipliers), 26);
  const __m256i one = _mm256_set1_epi64x(1);
  const __m256i low =
      _mm256_sllv_epi64(one, _mm256_cvtepu32_epi64(_mm256_castsi256_si128(numbers)));
  const __m256i high =
      _mm256_sllv_epi64(one, _mm256_cvtepu32_epi64(_mm256_extracti128_si256(numbers, 1)));
  return (_mm256_testc_si256(_mm256_load_si256(words), low) &
          _mm256_testc_si256(_mm256_load_si256(words + 1), high)) != 0;
}
#elif defined(__aarch64__)
bool ProbeNeon(const char* line, uint32_t hash) {
  const auto* words = reinterpret_cast<const uint64_t*>(line);
  uint64x2_t missing = vdupq_n_u64(0);
  for (size_t word = 0; word < kWords; word += 2) {
    const uint32x2_t numbers = vshr_n_u32(vmul_n_u32(vld1_u32(&kMultipliers[word]), hash), 26);
    const uint64x2_t bits = vshlq_u64(vdupq_n_u64(1), vreinterpretq_s64_u64(vmovl_u32(numbers)));
    missing = vorrq_u64(missing, vbicq_u64(bits, vld1q_u64(words + word)));
  }
  return vmaxvq_u32(vreinterpretq_u32_u64(missing)) == 0;
}
#endif

}  // namespace

uint64_t HashKey(Bytes key) {
  constexpr uint64_t kOdd = 0x9e3779b97f4a7c15;
  uint64_t state = Mix(key.size() + 1, kOdd);
  for (; key.size() >= 8; key.remove_prefix(8)) {
    state = Mix(state ^ Load<uint64_t>(key.data()), kOdd);
  }
  uint64_t tail = 0;
  for (const char byte : key) tail = tail << 8 | static_cast<uint8_t>(byte);
  return Mix(Mix(state ^ tail, kOdd), 0xd6e8feb86659fd93);
}

void BloomFilter::Build(std::span<const uint64_t> hashes, Buffer& out) {
  const size_t size = RoundUp(hashes.size() * kBitsPerKey / 8 + 1, kLineSize);
  out.AppendZeros(size);
  char* const lines = out.data() + (out.size() - size);
  for (const uint64_t hash : hashes) {
    char* at = lines + LineOffset(hash, size);
    for (size_t word = 0; word < kWords; ++word, at += sizeof(uint64_t)) {
      Put(at, Load<uint64_t>(at) | BitInWord(hash, word));
    }
  }
}

BloomFilter::BloomFilter(Bytes stored) {
  if (stored.empty() || stored.size() % kLineSize != 0) {
    ThrowCorruption("a Bloom filter has an impossible size");
  }
  lines_.Assign(stored);
}

void BloomFilter::Expect(uint64_t hash) const {
  __builtin_prefetch(lines_.data() + LineOffset(hash, lines_.size()));
}

bool BloomFilter::MayContain(uint64_t hash) const {
  [[maybe_unused]] const char* line = lines_.data() + LineOffset(hash, lines_.size());
#if defined(__x86_64__)
  static const bool has_avx2 = HasAvx2();
  return has_avx2 ? ProbeAvx2(line, static_cast<uint32_t>(hash)) : PortableMayContain(hash);
#elif defined(__aarch64__)
  return ProbeNeon(line, static_cast<uint32_t>(hash));
#else
  return PortableMayContain(hash);
#endif
}

bool BloomFilter::PortableMayContain(uint64_t hash) const {
  const char* at = lines_.data() + LineOffset(hash, lines_.size());
  for (size_t word = 0; word < kWords; ++word, at += sizeof(uint64_t)) {
    if ((Load<uint64_t>(at) & BitInWord(hash, word)) == 0) return false;
  }
  return true;
}

}  // namespace zone_level

#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "bench.h"

namespace zone_level {
namespace {

constexpr int kRounds = 9;

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

void PrintLine(const std::string& name, const char* unit, double ours, const char* peer_name,
               double peer, double ratio) {
  std::printf("%-30s %8.1f %-2s  %-16s %8.1f %-2s  %5.2fx\n", name.c_str(), ours, unit, peer_name,
              peer, unit, ratio);
}

}  // namespace

void Race(const std::string& name, size_t operations, const Contender& ours, const char* peer_name,
          const Contender& peer) {
  if (ours() != peer()) {
    std::fprintf(stderr, "%s: the two sides give different results\n", name.c_str());
    std::abort();
  }
  std::array<std::vector<double>, 2> times;
  std::vector<double> ratios;
  for (int round = 0; round < kRounds; ++round) {
    for (const int side : {round % 2, 1 - round % 2}) {
      const auto start = std::chrono::steady_clock::now();
      (side == 0 ? ours : peer)();
      const std::chrono::duration<double, std::nano> time =
          std::chrono::steady_clock::now() - start;
      times[side].push_back(time.count() / static_cast<double>(operations));
    }
    ratios.push_back(times[1].back() / times[0].back());
  }
  PrintLine(name, "ns", Median(times[0]), peer_name, Median(times[1]), Median(ratios));
}

void PrintSizes(const std::string& name, size_t entries, size_t ours, const char* peer_name,
                size_t peer) {
  const auto each = [&](size_t size) {
    return static_cast<double>(size) / static_cast<double>(entries);
  };
  PrintLine(name, "B", each(ours), peer_name, each(peer), each(peer) / each(ours));
}

Rows BenchWrites(size_t count) {
  std::mt19937_64 random(1);
  Rows rows;
  for (size_t i = 0; i < count; ++i) {
    // The second half of a value repeats the first, so that it compresses to about half.
    std::string half;
    while (half.size() < 50) half += static_cast<char>(' ' + random() % 95);
    rows.push_back(
        {std::to_string(1'000'000'000'000'000 + i * 10 + random() % 10), 0, half + half});
  }
  std::shuffle(rows.begin(), rows.end(), random);
  for (size_t i = 0; i < count; ++i) rows[i].sequence = i + 1;
  return rows;
}

}  // namespace zone_level

int main() {
  std::printf("Per entry, medians of %d alternating rounds. Above 1x, zone-level is better.\n",
              zone_level::kRounds);
  zone_level::BenchMerge();
  zone_level::BenchBloom();
  zone_level::BenchBlocks();
  zone_level::BenchMemtable();
}

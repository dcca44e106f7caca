#pragma once

#include <algorithm>
#include <chrono>

namespace zone_level {

// Fills at a steady rate up to its depth. A taker may leave it in debt, so any cost can be paid.
class TokenBucket {
 public:
  using Clock = std::chrono::steady_clock;

  // A rate of 0 means no limit.
  void Configure(double rate, double depth_seconds) {
    const bool was_unlimited = rate_ == 0;
    rate_ = rate;
    depth_ = rate * depth_seconds;
    tokens_ = was_unlimited ? depth_ : std::min(tokens_, depth_);
  }

  // The seconds until it is filled to this share of its depth.
  double Wait(Clock::time_point now, double level) {
    if (rate_ == 0) return 0;
    const std::chrono::duration<double> elapsed = now - filled_at_;
    tokens_ = std::min(depth_, tokens_ + rate_ * elapsed.count());
    filled_at_ = now;
    return std::max(0.0, (level * depth_ - tokens_) / rate_);
  }

  void Take(double cost) { tokens_ -= cost; }
  double rate() const { return rate_; }

 private:
  double rate_ = 0;
  double depth_ = 0;
  double tokens_ = 0;
  Clock::time_point filled_at_ = Clock::now();
};

inline TokenBucket::Clock::duration ToDuration(double seconds) {
  return std::chrono::ceil<TokenBucket::Clock::duration>(std::chrono::duration<double>(seconds));
}

}  // namespace zone_level

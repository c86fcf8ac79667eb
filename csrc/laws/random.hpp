// Random numbers that are the same on every platform, which those of <random> are not.
#pragma once

#include <cmath>
#include <cstdint>
#include <tuple>
#include <utility>

namespace wfair {

// SplitMix64, of Steele, Lea and Flood. A stream costs nothing to start, so each block of draws has
// its own, and it does not matter which thread makes the block.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  Random stream(std::uint64_t number) const { return Random(mix(mix(state_) + mix(number + 1))); }

  std::uint64_t bits() { return mix(state_ += 0x9e3779b97f4a7c15); }

  // One number below n and one below n − 1, for n far below 2³².
  std::pair<std::uint32_t, std::uint32_t> two_below(std::uint64_t n) {
    const std::uint64_t both = bits();
    return {((both >> 32) * n) >> 32, ((both & 0xffffffff) * (n - 1)) >> 32};
  }

  double uniform() { return to_unit(bits()); }

  // Two independent standard normals, by Marsaglia's polar method.
  std::pair<double, double> normals() {
    while (true) {
      const double x = 2 * uniform() - 1, y = 2 * uniform() - 1, square = x * x + y * y;
      if (square >= 1 || square == 0) continue;
      const double factor = std::sqrt(-2 * std::log(square) / square);
      return {x * factor, y * factor};
    }
  }

  static double to_unit(std::uint64_t bits) {
    return static_cast<double>(static_cast<std::int64_t>(bits >> 11)) * 0x1p-53;
  }

 private:
  static std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  std::uint64_t state_;
};

}  // namespace wfair

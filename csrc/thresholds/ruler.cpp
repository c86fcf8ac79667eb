#include "thresholds/ruler.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "util/order.hpp"

namespace wfair {

int Ruler::bits_for(std::size_t bins) { return std::clamp(bit_length(bins) - 1, 0, kMostBits); }

Ruler::Ruler(std::vector<double> sample, int bits) {
  constexpr int kNearDoublings = 4, kFarDoublings = 12, kMostFarBits = 5;
  if (sample.empty()) sample.push_back(0);
  centre = sample[sample.size() / 2];
  sample.erase(std::unique(sample.begin(), sample.end()), sample.end());
  const std::size_t tenth = sample.size() / 10;
  const double above = std::abs(sample[sample.size() - 1 - tenth] - centre),
               below = std::abs(centre - sample[tenth]);
  const double spread = std::max(std::min(above, below), std::max(above, below) / 16);
  const double origin = std::ldexp(1.0, std::ilogb(std::clamp(1.4 * spread, 1e-300, 1e300)));
  const int far_bits = std::min(bits, kMostFarBits);
  const std::int32_t near_bins = kNearDoublings << bits;
  binning = {false,
             1,
             origin,
             static_cast<unsigned>(52 - bits),
             static_cast<std::size_t>(near_bins),
             std::ldexp(origin, kNearDoublings),
             static_cast<unsigned>(52 - far_bits)};
  reach = near_bins + (kFarDoublings << far_bits);
}

void Ruler::ids(const double* score, std::size_t n, std::int32_t* id) const {
  alignas(64) double away[kBlock];
  const double middle = centre;
  for (std::size_t i = 0; i < n; ++i) away[i] = score[i] - middle;
  kernels().bin_ids(away, n, binning, id);
}

void Ruler::near_ids(const double* score, std::size_t n, std::int32_t* id) const {
  ids(score, n, id);
  const std::int32_t most = reach;
  for (std::size_t i = 0; i < n; ++i) id[i] = std::clamp(id[i], -most, most);
}

// Bisects on all doubles, a block of edges at a time, and so follows every rounding of `ids`.
std::vector<double> Ruler::edges(std::int32_t last) const {
  constexpr double kLargest = std::numeric_limits<double>::max();
  std::vector<double> edges(2 * static_cast<std::size_t>(last) + 1);
  for (std::size_t start = 0; start < edges.size(); start += kBlock) {
    const std::size_t n = std::min(kBlock, edges.size() - start);
    const std::int32_t first = static_cast<std::int32_t>(start) - last;
    std::uint64_t below[kBlock];
    std::fill_n(below, n, ordinal(-kLargest));
    for (std::uint64_t length = ordinal(kLargest) - below[0]; length > 1; length -= length / 2) {
      double trial[kBlock];
      std::int32_t id[kBlock];
      for (std::size_t i = 0; i < n; ++i) trial[i] = from_ordinal(below[i] + length / 2);
      ids(trial, n, id);
      for (std::size_t i = 0; i < n; ++i) {
        below[i] += id[i] < first + static_cast<std::int32_t>(i) ? length / 2 : 0;
      }
    }
    for (std::size_t i = 0; i < n; ++i) edges[start + i] = from_ordinal(below[i] + 1);
  }
  return edges;
}

}  // namespace wfair

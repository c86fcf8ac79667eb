// The core's bins, laid about the middle of a sample of the scores: even among most of them, and
// ever wider in the tails. Any such bins give the same answers; good ones leave few rows to be read
// again.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"

namespace wfair {

struct Ruler {
  // Finer bins leave the cache, and coarser ones are nearly all touched by a percentile.
  static constexpr int kLeastBits = 7, kMostBits = 9;

  // The bits that give about so many bins.
  static int bits_for(std::size_t bins);

  // 2^bits bins cover the spread of the sample, which is in rising order.
  Ruler(std::vector<double> sample, int bits);

  // Ids never fall as scores rise. Those beyond ±reach are cut to that.
  void near_ids(const double* score, std::size_t n, std::int32_t* id) const;
  // The least score with each id from −last to last, or a higher one.
  std::vector<double> edges(std::int32_t last) const;

  double centre;
  Binning binning;  // of score − centre
  std::int32_t reach;

 private:
  void ids(const double* score, std::size_t n, std::int32_t* id) const;
};

}  // namespace wfair

// A cell's summary: bins of logits, each described by its first moments.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/kernels.hpp"

namespace wfair {

// Bins are numbered outwards from 0, and from −1 on the negative side. This is an id's place there.
inline std::size_t side_place(std::ptrdiff_t id) {
  return static_cast<std::size_t>(id < 0 ? -1 - id : id);
}

// Bins hold no logit beyond this.
inline double brought_in(double logit) {
  return std::clamp(logit, -2 * kFarthestLogit, 2 * kFarthestLogit);
}

// The probability that a logit was made from, to rounding.
inline double probability_of(double logit) {
  const double odds = std::exp(-std::abs(logit)), tail = odds / (1 + odds);
  return logit < 0 ? tail : 1 - tail;
}

// A bin's mass, and the mean and the central moments of its logits' offsets. Those above the
// fourth are NaN where they are not known.
struct Shape {
  double weight, mean;
  double central[kPowers - 2];

  double moment(std::size_t order) const { return central[order - 2]; }
};

// From the sums of weight · (offset / unit)^k, for k from 0.
Shape to_shape(const double* sums, double unit);

// A bin's bounds are its edges, cut to what else is known of its rows. The doubles are in the order
// that saved summaries store them.
struct Bin {
  double id;         // rises with the logits
  double low, high;  // no logit lies outside
  double anchor;     // from which offsets are measured
  double rows;
  Shape plain;    // under the weights
  Shape squared;  // under the squared weights
};

// The most that rounding leaves in the variance of tied offsets, as a share of their square.
constexpr double kVarianceNoise = 1e-12;

// Cuts a bin's bounds to a range that holds its rows. If one value is left, they are tied there.
void cut_to(Range range, Bin& bin);

// The bin of both bins' rows.
Bin pool(const Bin& a, const Bin& b);

// The union of two lists, each in rising order of id.
void merge_into(std::vector<Bin>& into, const std::vector<Bin>& more);

}  // namespace wfair

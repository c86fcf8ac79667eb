// Normal scores, which give a skewed contrast equal tails.
#pragma once

#include <cstddef>

namespace wfair {

// Replaces each of the n values t by z², where z is the normal score of its mid-rank. Beyond the 1%
// and 99% quantiles z grows in proportion to t − median, or a far-out value could not be seen.
// If the law of t is `symmetric`, t and −t get the same score. normal[k] is Φ⁻¹(1/2 + k / 4n).
void square_normal_scores(float* t, std::size_t n, bool symmetric, const double* normal);

// Values this close are the same one, reached by different roundings.
constexpr float kTie = 1e-6f;

}  // namespace wfair

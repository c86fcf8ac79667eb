// The shape of the inner problem, min δ² + c σ(z + δ), for a multiplier c > 0.
#pragma once

#include "kernels/kernels.hpp"

namespace wfair {

// 12√3. Up to this multiplier the problem is convex.
constexpr double kConvexLimit = 20.784609690826528;
// Where the jump opens as the multiplier passes that limit: acosh 2 + √3.
constexpr double kFirstJump = 3.049008704493694;
constexpr double kLargestMultiplier = kFarthestLogit * kFarthestLogit;

double sigmoid(double x);

// σ(a) − σ(b), to full relative accuracy.
double score_difference(double a, double b);

// Under `multiplier`, an atom at `logit` can end at `left` or at `right` for the same price. Atoms
// below it end below `left`, and atoms above it end above `right`.
struct Jump {
  double multiplier = 0, logit = 0, left = 0, right = 0;
};

Jump jump_at_multiplier(double c);  // c > kConvexLimit
Jump jump_at_logit(double z);       // z > kFirstJump

Branch convex_branch(double sign, double c);
Branch jump_branch(double sign, const Jump& jump);

Grid make_grid(double sign, double c);

}  // namespace wfair

#include "solve/jump.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace wfair {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNoTie = std::numeric_limits<double>::quiet_NaN();

// The point in [low, high] where `below` turns false, to the last bit or to 1e-17.
template <class Predicate>
double bisect(double low, double high, Predicate below) {
  for (;;) {
    const double middle = 0.5 * (low + high);
    if (!(middle > low && middle < high) || high - low < 1e-17) return high;
    (below(middle) ? low : high) = middle;
  }
}

// The jump whose ends are m ∓ h. Equal slopes and equal values at the two ends give
//   cosh m = (sinh h cosh h − h) / (h cosh h − sinh h),
// which does not involve c; the multiplier and the logit then follow in closed form.
Jump jump_of_half_width(double h) {
  if (h > 25) {  // exp(−2h) is below rounding
    const double left = -std::log(h - 1);
    return {4 * h * h * (h / (h - 1)), left + 2 * h, left, left + 2 * h};
  }
  const double sinh_h = std::sinh(h), cosh_h = std::sqrt(1 + sinh_h * sinh_h);
  double above = sinh_h * cosh_h - h, below = h * cosh_h - sinh_h;
  if (h < 1) {  // both cancel, so sum their series, over h³
    above = below = 0;
    double term = 1. / 6, power = 4;
    for (int k = 1; k <= 12; ++k, power *= 4) {
      above += power * term;
      below += 2 * k * term;
      term *= h * h / ((2 * k + 2) * (2 * k + 3));
    }
  }
  const double cosh_m = above / below, sinh_m = std::sqrt(cosh_m * cosh_m - 1);
  const double m = std::log(cosh_m + sinh_m), factor = h / (sinh_m * sinh_h);
  return {4 * factor * (cosh_m + cosh_h) * (cosh_m + cosh_h), m + factor * (1 + cosh_m * cosh_h),
          m - h, m + h};
}

// The multiplier and the logit are smooth in h², with a positive slope even at zero, so the secant
// method in h² needs only a few steps.
Jump find_jump(double Jump::* field, double value, double at_zero, double guess) {
  double square = guess, last_square = 0, last_miss = at_zero - value;
  Jump jump;
  for (int step = 0; step < 100; ++step) {
    jump = jump_of_half_width(std::sqrt(square));
    const double miss = jump.*field - value;
    if (std::abs(miss) <= 1e-15 * value || miss == last_miss) break;
    const double next = square - miss * ((square - last_square) / (miss - last_miss));
    last_square = square, last_miss = miss;
    square = std::max(next, square / 4);
  }
  jump.*field = value;
  return jump;
}

double slope(double x) { return sigmoid(x) * sigmoid(-x); }

}  // namespace

double sigmoid(double x) {
  const double e = std::exp(-std::abs(x));
  return (x < 0 ? e : 1) / (1 + e);
}

double score_difference(double a, double b) {
  if (a < b) return -score_difference(b, a);
  return -sigmoid(a) * sigmoid(-b) * std::expm1(b - a);
}

Jump jump_at_multiplier(double c) {
  return find_jump(&Jump::multiplier, c, kConvexLimit, std::max(c - kConvexLimit, 1e-15) / 4);
}

Jump jump_at_logit(double z) {
  return find_jump(&Jump::logit, z, kFirstJump, std::max(z - kFirstJump, 1e-16) * (z + 6) / 4);
}

Branch convex_branch(double sign, double c) {
  return {sign, c / 2, -std::log(std::max(c / 2, 1.0)), kInfinity, kInfinity, -kInfinity, kNoTie};
}

Branch jump_branch(double sign, const Jump& jump) {
  // Each side stays convex some way into the jump; the slack keeps rounding inside the bracket.
  const double slack = 0.05 * std::min(jump.right - jump.left, 2.0);
  Branch branch = convex_branch(sign, jump.multiplier);
  branch.threshold = jump.logit;
  branch.left = jump.left + slack;
  branch.right = jump.right - slack - 1e-14 * jump.right * (jump.right > 1e3);
  return branch;
}

Grid make_grid(double sign, double c) {
  Grid grid{};
  grid.sign = sign;
  grid.half = c / 2;
  grid.floor = convex_branch(sign, c).floor;
  const double range = std::min(c / 8, std::sqrt(c));
  grid.step = range / (kGridPoints - 1);
  grid.convex = c <= kConvexLimit;
  if (!grid.convex) {
    const auto convex_at = [&](double x) { return grid.half * slope(x) * std::tanh(x / 2) < 1; };
    grid.left = bisect(0, kInflection, convex_at);
    grid.right = bisect(kInflection, std::log(c), [&](double x) { return !convex_at(x); });
    grid.left_limit = grid.left + grid.half * slope(grid.left);
    grid.right_limit = grid.right + grid.half * slope(grid.right);
  }
  for (int j = 0; j < kGridPoints && range <= kWidestTable * 1.01; ++j) {
    const double growth = std::expm1(j * grid.step);
    grid.growth[j] = static_cast<float>(growth);
    grid.rate[j] = static_cast<float>(growth / grid.step);
  }
  return grid;
}

}  // namespace wfair

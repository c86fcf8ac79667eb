#include "solve/doubt.hpp"

#include <algorithm>
#include <cmath>

#include "cells/binning.hpp"
#include "cells/gauss.hpp"
#include "cells/table.hpp"

namespace wfair {
namespace {

// Four atoms miss the mean of a function f by f⁽⁸⁾ / 8! times the mean square of a quartic that
// vanishes on them. This is about that mean square.
double remainder(const Bin& bin, const Shape& shape) {
  const double half = 0.5 * (bin.high - bin.low);
  return std::isnan(shape.moment(6)) ? HUGE_VAL : 0.05 * shape.moment(6) * half * half;
}

// Rows that lie close together, far from their anchor, lose their high moments to rounding, and so
// get fewer atoms. This is what those miss of exp(rate · z), relative to its size.
double drowned(const Bin& bin, const Shape& shape, double rate) {
  const double half = rate * 0.5 * (bin.high - bin.low), mean = rate * shape.mean;
  const double h2 = half * half, m2 = mean * mean, noise = kMomentNoise * m2 * m2;
  return std::min(noise, h2 * h2) / 24 + std::min(noise * m2, h2 * h2 * h2) / 720;
}

// The greatest σ′ in a bin, or up to four times that.
double steepest(const Bin& bin) {
  return std::min(0.25, std::exp(-std::max({bin.low, -bin.high, 0.0})));
}

// What rounding may leave in the mean of a bin. One that has been read again has no id, and exact
// offsets.
double blur(const Bin& bin, bool raw) {
  const double origin = raw ? kRawBins.origin : kLogitBins.origin;
  const double of_offsets = std::isnan(bin.id) ? 0 : 1.2e-16 * (std::abs(bin.anchor) + origin);
  return 1e-13 * std::abs(bin.plain.mean) + of_offsets;
}

// A summary's batches may each round one tie otherwise.
bool tied_to_rounding(const Bin& bin) {
  return bin.high - bin.low <= 1e-14 * std::max(1.0, std::abs(bin.anchor));
}

// The most that a bin's variance may be.
double largest_variance(const Bin& bin) {
  return bin.plain.moment(2) +
         (bin.rows > 1 ? 2 * kVarianceNoise * bin.plain.mean * bin.plain.mean : 0);
}

// The error in a bin's mean score.
double score_error(const Bin& bin, double slope) {
  return slope * std::min(1.0, std::min(1 + 252 * slope, 6.0) * remainder(bin, bin.plain) / 40320 +
                                   drowned(bin, bin.plain, 1));
}

// The error in its mean of σ′², and in that of the squared score, which also loses digits when the
// anchor lies far from the other rows.
double square_error(const Bin& bin, const Shape& shape, double slope, bool raw) {
  const double smooth =
      raw ? 0 : std::min(1.0, 256 * remainder(bin, shape) / 40320 + drowned(bin, shape, 2));
  return slope * slope * (smooth + 2 * kVarianceNoise * shape.mean * shape.mean);
}

bool has_corner(const Bin& bin, const Plan& plan) {
  const double jump = plan.branch.sign * plan.jump.logit;
  return plan.jump.logit > 0 && bin.low <= jump && jump <= bin.high && bin.low < bin.high;
}

// The error in a bin's mean cost, beyond the terms in c and c². A row's cost has a corner at the
// jump. Elsewhere its eighth derivative grows as the power −20/3 of the distance to a fold: a
// complex logit that nears the real axis as c nears the convex limit, or one at −log c ± iπ.
double cost_error(const Bin& bin, const Plan& plan) {
  const double c = std::abs(plan.multiplier()), sign = plan.branch.sign, jump = plan.jump.logit;
  if (c < 3 || bin.low == bin.high) return 0;
  const double low = std::min(sign * bin.low, sign * bin.high), half = 0.5 * (bin.high - bin.low);
  const double high = low + 2 * half;
  const auto near = [&](double fold, double height) {
    const double distance = std::max({low - fold, fold - high, 0.0});
    const double reach = std::max(std::sqrt(distance * distance + height * height), half / 2);
    const double ratio = half / reach, size = 0.02 * reach * std::cbrt(reach);
    // Bins that know only four moments have three atoms.
    if (std::isnan(bin.plain.moment(6)))
      return size * bin.plain.moment(4) / std::pow(reach, 4) * ratio;
    return size * 0.05 * (bin.plain.moment(6) / std::pow(reach, 6)) * ratio * ratio;
  };
  const double softness = std::abs(c / kConvexLimit - 1);
  double error = c > 10 * kConvexLimit ? near(std::log(c), 0) * (low > jump)
                                       : near(jump > 0 ? jump : kInflection + c / 12,
                                              std::min(0.9 * softness * std::sqrt(softness), 2.0));
  if (low < jump) error += near(-std::log(c), 3);
  // Rows that stay in a tail have little cost to get wrong: a series in c σ′, from its third term.
  if (high < 0 || (jump > 0 && low > jump)) {
    const double pull = c * steepest(bin);
    error = std::fmin(error, pull * std::min(1.0, pull * pull));
  }
  if (has_corner(bin, plan)) {
    error += 0.5 * (plan.jump.right - plan.jump.left) * std::sqrt(largest_variance(bin));
  }
  return error;
}

// The bins around `worst` that have a notable error, as far as finer bins would still be finer.
Run around(const std::vector<Bin>& bins, const std::vector<double>& errors, std::size_t worst,
           double reach, double jump) {
  const Bin& centre = bins[worst];
  const double width = centre.high - centre.low;
  Run run{worst, worst};
  for (std::size_t k = 0; k < bins.size(); ++k) {
    const double distance = std::max(centre.low - bins[k].low, bins[k].high - centre.high);
    if (errors[k] >= 1e-4 * errors[worst] && distance <= reach * width) {
      run = {std::min(run.first, k), std::max(run.last, k)};
    }
  }
  // A jump shifts a little once the bins are finer, so a close neighbour comes along. A far
  // one would widen the window until its bins were no finer.
  const auto is_close = [&](std::size_t k) {
    const Bin& bin = bins[k];
    const double distance = std::max(bin.low - jump, jump - bin.high);
    const double gap = std::max(bin.low - centre.high, centre.low - bin.high);
    return distance <= 0.1 * width && gap <= width && bin.high - bin.low <= 4 * width;
  };
  run.first -= run.first == worst && worst > 0 && is_close(worst - 1);
  run.last += run.last == worst && worst + 1 < bins.size() && is_close(worst + 1);
  return run;
}

}  // namespace

std::optional<Run> doubtful_bins(const std::vector<Bin>& bins, const Solution& solution,
                                 std::size_t g, double overall_cost, bool exact_plan,
                                 bool can_read_again) {
  const CellSolution& cell = solution.cells[g];
  const Moments& m = cell.moments;
  const double c = std::abs(solution.raw ? 2 * cell.plan.shift : cell.plan.multiplier()),
               sd = std::sqrt(m.second);
  const auto count = static_cast<double>(solution.cells.size());
  // Each allowance is for a mean over the cell. Rounding leaves the last term in any case.
  double cost_allowed = 2e-9 * solution.cost * (1 + 1 / (count * cell.share)) + 1e-16 * c * sd;
  if (exact_plan) cost_allowed = std::min(cost_allowed, 2e-10);
  const double mean_allowed = 1e-11 * sd, square_allowed = 4e-9 * std::min(m.slope, m.variance);

  std::vector<double> errors(bins.size());
  double total = 0;
  std::optional<std::size_t> corner;
  for (std::size_t k = 0; k < bins.size(); ++k) {
    const Bin& bin = bins[k];
    if (bin.low == bin.high) continue;
    if (has_corner(bin, cell.plan) && (can_read_again || !tied_to_rounding(bin))) corner = k;
    const double share = bin.plain.weight / m.weight, tiny = 1e-300;
    double error = share * cost_error(bin, cell.plan) / (cost_allowed + tiny);
    if (can_read_again) {
      const double slope = solution.raw ? 1 : steepest(bin);
      const double score =
          share * (slope * blur(bin, solution.raw) + (solution.raw ? 0 : score_error(bin, slope)));
      const double square = std::fmax(share * square_error(bin, bin.plain, slope, solution.raw),
                                      bin.squared.weight / m.squared_weight *
                                          square_error(bin, bin.squared, slope, solution.raw));
      const double allowed = solution.raw ? 4e-9 * m.variance : square_allowed;
      // Of many fair strata, some have a gap near zero, and then add as little to the statistic.
      error += c * score / (cost_allowed + 2e-9 * overall_cost + tiny) +
               score / (mean_allowed + 1e-150) + square / (allowed + tiny);
    }
    total += errors[k] = std::fmin(error, 1e300);
  }
  // A corner moves the wrong rows however light its bin is.
  if (total <= 1 && !(corner && (exact_plan || !can_read_again))) return std::nullopt;
  const auto worst =
      static_cast<std::size_t>(std::max_element(errors.begin(), errors.end()) - errors.begin());
  const double reach = static_cast<double>(window_bins(2 * solution.cells.size())) / 8;
  const double jump = cell.plan.branch.sign * cell.plan.jump.logit;
  return total <= 1 ? around(bins, errors, *corner, 0, jump)
                    : around(bins, errors, worst, reach, jump);
}

}  // namespace wfair

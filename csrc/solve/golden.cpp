// The paper's outer solver: golden section on the concave dual of two cells, in γ ≥ 0, with
// multipliers γ / share for the cell with the higher mean and −γ / share for the other.
#include <algorithm>
#include <array>

#include "solve/dual.hpp"
#include "solve/search.hpp"

namespace wfair {
namespace {

constexpr double kGoldenCut = 0.3819660112501051;  // (3 − √5) / 2
constexpr double kAccuracy = 1e-10;

struct Probe {
  double gamma, value;
  double gap;       // what is left to close, and the slope of the dual
  double rounding;  // the error in the value: γ times that in the gap
  std::array<Move, 2> moves;
};

Probe probe(const Dual& dual, const std::vector<CellSolution>& cells, double gamma) {
  // Any edge gives the same sum; the one at the reference cell gives it the most digits.
  const double edge = dual.lowest == 0 ? 0 : -dual.tolerance;
  Probe result{gamma, 0, 0, 0, {}};
  for (std::size_t g = 0; g < 2; ++g) {
    const CellSolution& cell = cells[g];
    const double sign = cell.offset == dual.highest ? 1 : -1, c = gamma / cell.share;
    if (c > kLargestMultiplier) throw OutOfReach();
    Move& move = result.moves[g] = no_move(cell.moments, sign);
    if (c > 0) {
      move.plan.branch = convex_branch(sign, c);
      move.means =
          per_weight(dual.cells[g].move(make_grid(sign, c), dual.team), cell.moments.weight);
    }
    const Target target = dual.target(cell, sign > 0 ? edge + dual.tolerance : edge);
    result.value += cell.share * move.value(target);
    result.rounding += 1e-16 * gamma * target.in_frame(sign).scale();
    result.gap += target.in_frame(sign).excess(move.means);
  }
  return result;
}

// The moves at the maximum: the mixture of its two neighbours that leaves no gap.
void report(const Probe& before, const Probe& after, std::vector<CellSolution>& cells) {
  const double span = before.gap - after.gap;
  const double q = span > 0 ? std::clamp(before.gap / span, 0.0, 1.0) : 0;
  for (std::size_t g = 0; g < 2; ++g) {
    Move move = after.moves[g];
    move.means = blend(before.moves[g].means, 1 - q, move.means, q);
    move.report(cells[g]);
  }
}

}  // namespace

double solve_golden(const Dual& dual, std::vector<CellSolution>& cells) {
  Probe low = probe(dual, cells, 0);
  // Start from the first-order estimate, and grow the bracket until it holds the maximum.
  double softness = 0;
  for (const CellSolution& cell : cells) softness += cell.moments.slope / (2 * cell.share);
  const double convex_end = kConvexLimit * std::min(cells[0].share, cells[1].share);
  Probe best = probe(dual, cells, std::max(1e-300, std::min(low.gap / softness, convex_end)));
  Probe high = best;
  while (high.gap > 0) {
    if (high.gamma > best.gamma) low = best, best = high;
    high = probe(dual, cells, low.gamma + (best.gamma - low.gamma) / kGoldenCut);
  }
  if (high.gamma == best.gamma) best = probe(dual, cells, kGoldenCut * high.gamma);

  for (int step = 0; step < kMostSteps; ++step) {
    const double width = high.gamma - low.gamma;
    // The dual lies below its tangent, so this bounds how much higher it can go.
    if (std::abs(best.gap) * width <= kAccuracy * best.value || width <= 1e-15 * high.gamma) {
      if (best.rounding > 1e-8 * best.value) throw OutOfReach();
      best.gap > 0 ? report(best, high, cells) : report(low, best, cells);
      return std::max({0.0, low.value, best.value, high.value});
    }
    const bool upwards = high.gamma - best.gamma > best.gamma - low.gamma;
    Probe next =
        probe(dual, cells, best.gamma + kGoldenCut * ((upwards ? high : low).gamma - best.gamma));
    if (next.value > best.value) {
      (upwards ? low : high) = best;
      best = next;
    } else {
      (upwards ? high : low) = next;
    }
  }
  throw NotConverged("golden section");
}

}  // namespace wfair

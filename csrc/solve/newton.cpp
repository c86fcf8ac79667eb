// The exact solver. While every inner problem is convex, Newton's method moves all multipliers at
// once. Otherwise it searches for the common mean itself: each cell's multiplier is then a
// continuous, monotone function of that mean, kinks included, and at the optimum they balance.
#include <algorithm>
#include <cmath>
#include <optional>

#include "solve/dual.hpp"
#include "solve/search.hpp"

namespace wfair {
namespace {

// Returns the cost, or nothing if the safeguarded search must take over, starting from `edge`.
std::optional<double> solve_smooth(const Dual& dual, bool exact_plan,
                                   std::vector<Response>& responses,
                                   std::vector<CellSolution>& cells, double& edge) {
  constexpr int kMostNewtonSteps = 10;
  const std::size_t count = cells.size();
  std::vector<double> multipliers(count, 0);
  std::vector<Move> moves(count);
  std::vector<Spring> springs(count);
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    for_each_cell(count, dual.team, [&](std::size_t g, const Team& team) {
      moves[g] = responses[g].at(multipliers[g], team);
    });
    double value = 0, worst_miss = 0;
    for (std::size_t g = 0; g < count; ++g) {
      const Move& move = moves[g];
      const Target target = dual.target(cells[g], edge + (move.sign() > 0 ? dual.tolerance : 0));
      value += cells[g].share * move.value(target);
      if (move.c() > 0) {
        const double miss = std::abs(target.in_frame(move.sign()).excess(move.means));
        worst_miss = std::max(worst_miss, miss);
      }
      // The tangent to the cell's response, as a spring.
      springs[g] = {
          cells[g].offset + move.sign() * (move.means.change + move.means.slope * move.c()),
          cells[g].share / move.means.slope};
    }
    const Balance balance = balance_springs(springs, dual.tolerance);
    edge = balance.edge;
    double gain = 0;
    bool convex = true;
    for (std::size_t g = 0; g < count; ++g) {
      const double slope = moves[g].means.slope, next = balance.stretch[g] / slope;
      gain += 0.5 * cells[g].share * slope * (next - multipliers[g]) * (next - multipliers[g]);
      multipliers[g] = next;
      convex = convex && std::abs(next) <= kConvexLimit;
    }
    if (!convex) break;
    const bool closed = gain <= 1e-22 * value && worst_miss <= 1e-12 * (dual.highest - dual.lowest);
    if (step > 0 && (exact_plan ? closed : gain <= 1e-10 * value)) {
      for (std::size_t g = 0; g < count; ++g) {
        moves[g].report(cells[g]);
        cells[g].moved_mean += moves[g].means.slope * (moves[g].plan.multiplier() - multipliers[g]);
      }
      return value + gain;
    }
  }
  return std::nullopt;
}

// The cheapest way to bring every mean into [edge, edge + tolerance].
struct Trial {
  double edge, cost = 0;
  double force = 0;      // Σ share · c, which is minus the slope of the cost
  double stiffness = 0;  // a rough slope of the force
  bool blocked = false;  // some cell cannot get there
  std::vector<Move> moves;
};

Trial try_edge(const Dual& dual, std::vector<Response>& responses,
               const std::vector<CellSolution>& cells, double edge) {
  Trial trial{edge, 0, 0, 0, false, std::vector<Move>(cells.size())};
  const auto target_of = [&](const CellSolution& cell) {
    return dual.target(cell, std::clamp(cell.offset, edge, edge + dual.tolerance));
  };
  for_each_cell(cells.size(), dual.team, [&](std::size_t g, const Team& team) {
    const Target target = target_of(cells[g]);
    trial.moves[g] =
        target.change == 0 ? no_move(cells[g].moments, 1) : responses[g].reach(target, team);
  });
  double blocked_side = 0;
  for (std::size_t g = 0; g < cells.size(); ++g) {
    const CellSolution& cell = cells[g];
    const Target target = target_of(cell);
    const Move& move = trial.moves[g];
    trial.cost += cell.share * move.means.cost;
    trial.force += cell.share * move.plan.multiplier();
    if (move.c() > 0) trial.stiffness += cell.share * move.c() / std::abs(target.change);
    if (move.c() >= kLargestMultiplier) {
      if (blocked_side == -move.sign()) throw OutOfReach();
      blocked_side = move.sign();
    }
  }
  trial.blocked = blocked_side != 0;
  if (trial.blocked) trial.force = blocked_side * kLargestMultiplier;
  return trial;
}

Trial search_edge(const Dual& dual, std::vector<Response>& responses,
                  const std::vector<CellSolution>& cells, double edge) {
  // The ends are candidates too: a cell may be so hard to move that the optimum rounds to its mean.
  double low = std::nextafter(dual.lowest, -2),
         high = std::nextafter(dual.highest - dual.tolerance, 2);
  const double width = high - low;
  if (!(edge > low && edge < high)) edge = 0.5 * (low + high);
  std::optional<Trial> cheapest, previous;
  Progress progress;
  for (int step = 0; step < kMostSteps; ++step) {
    const Trial trial = try_edge(dual, responses, cells, edge);
    (trial.force > 0 ? low : high) = edge;
    if (!trial.blocked) {
      // The cost is convex in the edge, so this bounds how much lower it can go.
      if (std::abs(trial.force) * (high - low) <= 1e-11 * trial.cost) return trial;
      if (!cheapest || trial.cost < cheapest->cost) cheapest = trial;
    }
    edge += previous ? trial.force * (previous->edge - edge) / (trial.force - previous->force)
                     : trial.force / trial.stiffness;
    if (progress.stalled(std::abs(trial.force)) || !(edge > low && edge < high)) {
      edge = divide(low, high, width);
    }
    if (!(edge > low && edge < high)) {
      if (!cheapest) throw OutOfReach();
      return *cheapest;
    }
    previous = trial;
  }
  throw NotConverged("the common mean");
}

}  // namespace

double solve_newton(const Dual& dual, bool exact_plan, std::vector<CellSolution>& cells) {
  std::vector<Response> responses;
  for (std::size_t g = 0; g < cells.size(); ++g) {
    responses.emplace_back(dual.cells[g], cells[g].moments);
  }
  double edge = 0;
  if (const auto cost = solve_smooth(dual, exact_plan, responses, cells, edge)) return *cost;
  const Trial trial = search_edge(dual, responses, cells, edge);
  for (std::size_t g = 0; g < cells.size(); ++g) trial.moves[g].report(cells[g]);
  return trial.cost;
}

}  // namespace wfair

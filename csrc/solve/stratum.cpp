#include "solve/stratum.hpp"

#include <algorithm>

#include "solve/dual.hpp"

namespace wfair {
namespace {

// Squares of anything smaller underflow, so means this close count as equal.
constexpr double kLeastGap = 1e-120;

// Fills in the cells as they are before any move, and returns the one that is hardest to move.
Moments describe(const std::vector<Cell>& cells, const Team& team, Solution& solution) {
  for (const Cell& cell : cells) {
    const Moments moments = cell.moments(team);
    solution.cells.push_back({moments, 0, 0, {}, moments.mean});
    solution.weight += moments.weight;
  }
  for (CellSolution& cell : solution.cells) cell.share = cell.moments.weight / solution.weight;
  const Moments stiffest =
      std::max_element(solution.cells.begin(), solution.cells.end(), [](auto& a, auto& b) {
        return a.share / a.moments.slope < b.share / b.moments.slope;
      })->moments;
  for (CellSolution& cell : solution.cells) {
    cell.offset = score_difference(cell.moments.centre, stiffest.centre) +
                  (cell.moments.deviation - stiffest.deviation);
  }
  return stiffest;
}

}  // namespace

bool Solution::jumps() const {
  return std::any_of(cells.begin(), cells.end(), [](const CellSolution& cell) {
    return 2 * cell.plan.branch.half > kConvexLimit;
  });
}

Solution solve(const std::vector<Cell>& cells, const Request& request, const Team& team) {
  const bool grid = request.solver == Solver::kGrid;
  if (cells.size() < 2 || (grid && cells.size() != 2)) {
    throw std::invalid_argument("wrong number of cells for this solver");
  }
  Solution solution;
  const Moments reference = describe(cells, team, solution);
  const auto [lowest, highest] =
      std::minmax_element(solution.cells.begin(), solution.cells.end(),
                          [](auto& a, auto& b) { return a.offset < b.offset; });
  if (highest->offset - lowest->offset < kLeastGap) {
    for (CellSolution& cell : solution.cells) cell.offset = 0;
  }
  if (!(highest->offset - request.tolerance > lowest->offset)) return solution;

  const Dual dual{cells, team, reference, request.tolerance, lowest->offset, highest->offset};
  std::vector<Spring> springs;
  for (const CellSolution& cell : solution.cells) {
    springs.push_back({cell.offset, cell.share / cell.moments.slope});
  }
  const Balance balance = balance_springs(springs, request.tolerance);
  for (std::size_t g = 0; g < cells.size(); ++g) {
    solution.first_order += springs[g].stiffness * balance.stretch[g] * balance.stretch[g];
  }

  // Golden section prices the projection, but cannot place its multiplier to rounding or split an
  // atom. Where the moves themselves are wanted, they come from the exact solver.
  const double golden_cost = grid ? solve_golden(dual, solution.cells) : 0;
  if (!grid || request.exact_plan) {
    solution.cost = solve_newton(dual, request.exact_plan, solution.cells);
  }
  if (grid) solution.cost = golden_cost;
  if (!(solution.cost >= 0)) throw NotConverged("the cost");
  return solution;
}

}  // namespace wfair

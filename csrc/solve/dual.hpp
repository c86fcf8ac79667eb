// The outer problem: max Σ share · mean φ(z; c) over multipliers with Σ share · c = 0.
#pragma once

#include <vector>

#include "solve/response.hpp"
#include "solve/springs.hpp"

namespace wfair {

// A stratum whose means are further apart than the tolerance. Positions on the scale of scores
// are offsets from the mean of the `reference` cell.
struct Dual {
  const std::vector<Cell>& cells;
  const Team& team;
  Moments reference;
  double tolerance, lowest, highest;

  Target target(const CellSolution& cell, double position) const {
    return {position - cell.offset, reference.mean + position, reference.complement - position};
  }
};

// Each fills in the cells' moves and returns the cost.
double solve_newton(const Dual& dual, bool exact_plan, std::vector<CellSolution>& cells);
double solve_golden(const Dual& dual, std::vector<CellSolution>& cells);

}  // namespace wfair

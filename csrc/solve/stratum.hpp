// The projection of one stratum: move its cells, at least cost, until their mean scores lie in an
// interval of width `tolerance`.
#pragma once

#include <vector>

#include "solve/plan.hpp"

namespace wfair {

struct Solution {
  bool raw = false;  // the scores are the values themselves, not their sigmoids
  double weight = 0;
  double cost = 0;           // the mean of δ² over the stratum
  double first_order = 0;    // the same if the scores were linear in the logits
  bool approximate = false;  // the bins were too coarse
  std::vector<CellSolution> cells;

  // Whether some cell's multiplier is past the convex range.
  bool jumps() const;
  // That of all the stratum's scores together; 0 if they are all equal.
  double skewness() const;
};

enum class Solver { kNewton, kGrid };  // the second is the paper's, for two cells

struct Request {
  double tolerance;
  Solver solver;
  bool exact_plan;  // the plans must close the gap to rounding, not just price it
};

Solution solve(const std::vector<Cell>& cells, bool raw, const Request& request, const Team& team);

}  // namespace wfair

// How a cell moves in a projection, and why there may be no projection.
#pragma once

#include <stdexcept>
#include <string>

#include "cells/cell.hpp"
#include "solve/jump.hpp"

namespace wfair {

// The projection would have to move a logit beyond kFarthestLogit, or its cost is lost in rounding.
struct OutOfReach : std::domain_error {
  OutOfReach() : std::domain_error("the projection is out of reach") {}
};

struct NotConverged : std::runtime_error {
  explicit NotConverged(const std::string& part)
      : std::runtime_error("wfair's solver did not converge (" + part + ")") {}
};

// How one cell's atoms move. Those at branch.tie, if any, send `far_share` of their mass across
// the jump and keep `near_share`.
struct Plan {
  Branch branch = convex_branch(1, 0);
  Jump jump;
  double far_share = 0, near_share = 1;
  double shift = 0;  // all that raw scores need: every atom moves by this

  double multiplier() const { return 2 * branch.sign * branch.half; }
  bool splits() const { return far_share > 0 && near_share > 0; }
};

struct CellSolution {
  Moments moments;
  double share;   // of the stratum's weight
  double offset;  // the mean score, less that of the cell which is hardest to move
  Plan plan;
  double moved_mean, mean_shift = 0, cost = 0;
};

}  // namespace wfair

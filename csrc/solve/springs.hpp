// The projection when scores are linear in the multipliers: cells hang on springs, and a frame of
// width `tolerance` that must hold them all comes to rest where the forces cancel.
#pragma once

#include <vector>

namespace wfair {

struct Spring {
  double rest, stiffness;
};

struct Balance {
  double edge;                  // the frame is [edge, edge + tolerance]
  std::vector<double> stretch;  // each rest position less where the frame holds it
};

Balance balance_springs(const std::vector<Spring>& springs, double tolerance);

}  // namespace wfair

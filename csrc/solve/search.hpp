// The safeguard that the one-dimensional searches share.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace wfair {

// A point inside [low, high] that divides it in orders of magnitude where it spans many. `scale`
// is the size below which a bracket that ends at zero starts to shrink faster than by halves.
inline double divide(double low, double high, double scale) {
  if (low < 0 && high > 0) return 0;
  if (high <= 0 && low < 0) return -divide(-high, -low, scale);
  if (low == 0) return high * std::clamp(high / scale, 1e-20, 0.5);
  return high > 16 * low ? std::sqrt(low) * std::sqrt(high) : 0.5 * (low + high);
}

// Says when interpolation has stopped halving the residual, so that the next step must divide.
class Progress {
 public:
  bool stalled(double residual) {
    if (residual < 0.5 * mark_) mark_ = residual, idle_ = 0;
    return ++idle_ > 2 && (idle_ % 3 != 1 || idle_ > 12);
  }

 private:
  double mark_ = std::numeric_limits<double>::infinity();
  int idle_ = 0;
};

constexpr int kMostSteps = 2000;

}  // namespace wfair

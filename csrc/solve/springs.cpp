#include "solve/springs.hpp"

#include <algorithm>

namespace wfair {

Balance balance_springs(const std::vector<Spring>& springs, double tolerance) {
  // The net force is piecewise linear in the edge, with corners where a spring meets the frame.
  std::vector<double> corners;
  for (const Spring& s : springs) corners.insert(corners.end(), {s.rest - tolerance, s.rest});
  std::sort(corners.begin(), corners.end());
  const auto above = std::partition_point(corners.begin() + 1, corners.end() - 1, [&](double edge) {
    double force = 0;
    for (const Spring& s : springs) {
      force +=
          s.stiffness * (std::max(0.0, (s.rest - tolerance) - edge) - std::max(0.0, edge - s.rest));
    }
    return force > 0;
  });
  const double low = above[-1], high = above[0];
  const auto held = [&](const Spring& s) { return s.rest - tolerance >= high || s.rest <= low; };
  const auto corner = [&](const Spring& s) { return s.rest <= low ? s.rest : s.rest - tolerance; };

  // Measuring from the stiffest spring keeps its tiny stretch accurate.
  double origin = low, stiffest = 0, total = 0, moment = 0;
  for (const Spring& s : springs) {
    if (held(s) && s.stiffness > stiffest) stiffest = s.stiffness, origin = corner(s);
  }
  for (const Spring& s : springs) {
    if (held(s)) total += s.stiffness, moment += s.stiffness * (corner(s) - origin);
  }
  const double step = total > 0 ? moment / total : 0;
  Balance balance{origin + step, {}};
  for (const Spring& s : springs)
    balance.stretch.push_back(held(s) ? corner(s) - origin - step : 0);
  return balance;
}

}  // namespace wfair

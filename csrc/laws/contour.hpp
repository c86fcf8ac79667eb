// The tail of a weighted sum of χ² variables, with a relative error of about 1e-9.
#pragma once

#include <vector>

namespace wfair {

// log P(Σ w·χ²₁ > s·χ²_f / f), where the largest weight is 1 and s > 0. An infinite f gives the
// tail of the sum itself.
double log_tail(const std::vector<double>& weights, double f, double s);

}  // namespace wfair

// The weights θ of the null law, for a stratum of any number of cells.
#pragma once

#include <vector>

namespace wfair {

// The eigenvalues of diag(d) − u uᵀ with u² = d · share, less the one that is always 0, rising.
// Each d is at least 0, and the shares add up to 1. Each eigenvalue keeps its relative accuracy.
std::vector<double> spectrum(const std::vector<double>& d, const std::vector<double>& share);

}  // namespace wfair

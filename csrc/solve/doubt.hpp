// Whether a cell's bins sufficed: estimates of what their atoms get wrong about their rows.
#pragma once

#include <optional>
#include <vector>

#include "solve/stratum.hpp"

namespace wfair {

// The bins from `first` to `last`, both included.
struct Run {
  std::size_t first, last;
};

// The bins of cell g that most need to be finer, if any do. Unless the rows can be read again, the
// only doubt is about the jump. `overall_cost` is the mean of δ² over all strata.
std::optional<Run> doubtful_bins(const std::vector<Bin>& bins, const Solution& solution,
                                 std::size_t g, double overall_cost, bool exact_plan,
                                 bool can_read_again);

}  // namespace wfair

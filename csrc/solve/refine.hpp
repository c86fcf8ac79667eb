// Solving the strata of a table, with finer bins wherever those at hand may misprice their rows.
#pragma once

#include <functional>
#include <vector>

#include "cells/table.hpp"
#include "solve/stratum.hpp"

namespace wfair {

// Reads the rows again. Cell k of the result holds those in window k, in finer bins.
using Zoom = std::function<CellTable(const std::vector<Window>&)>;

// One solution for each stratum, a list of cells. Without a `zoom`, a solution that would need
// one is marked approximate.
std::vector<Solution> solve_strata(const CellTable& table,
                                   const std::vector<std::vector<CellId>>& strata,
                                   const Request& request, const Zoom& zoom, const Team& team);

}  // namespace wfair

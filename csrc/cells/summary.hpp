// A summary's bins. They must answer any later audit without their rows, and so get every look
// that they need while their batch is at hand.
#pragma once

#include <vector>

#include "cells/bins.hpp"
#include "cells/cell.hpp"

namespace wfair {

// Whether a cell's rows are so much narrower than a bin that sums about its centre blur them.
bool too_narrow(const std::vector<Bin>& bins, bool weighted);

// Drops what rounding left in the moments, and anchors each bin at its mean. It then pools with
// bins of any other anchor. Rows that the sums cannot tell apart count as tied.
void settle(std::vector<Bin>& bins, bool weighted);

// The bins of rows that were kept. Only those with rows take room, and each is centred on its
// first row, so that nothing is too narrow.
std::vector<Bin> bins_of_rows(const Cell& cell, const Binning& binning, bool weighted);

}  // namespace wfair

// The passes that rank the scores of rows which have been checked and counted.
#pragma once

#include <optional>
#include <vector>

#include "scan/count.hpp"
#include "thresholds/ranking.hpp"

namespace wfair {

struct Look {
  // The ranking that each counted cell goes to, or kOmitted.
  std::vector<CellId> ranking_of;
  std::size_t rankings;
  // For each ranking, the steps whose rows are wanted. If there are none, all rows are.
  std::vector<const Ranking*> windows;
  // The steps that each ranking may keep, for `merged`. Without limits the rows must be all that
  // there are, and cheap to read again: a first look at many then puts them in a `Histogram`'s
  // bins.
  std::vector<std::size_t> most;
};

std::vector<Ranking> rank_scores(const Counts& counts, const Numbers& numbers, const Look& look,
                                 const Team& team);

}  // namespace wfair

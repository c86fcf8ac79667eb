// The gaps between groups, averaged over the levels of a control with weights W·W′ / (W + W′).
// W is a cell's mass. Each side of such a gap is a weighted mean of rows, and is described as a
// cell is.
#pragma once

#include <cstdint>
#include <vector>

#include "util/team.hpp"

namespace wfair {

// The columns of cells, and of sides: those of Means in wfair/_stats/means/bounds.py.
enum MeanColumn { kOffset, kError, kDf, kSize, kBelow, kAbove, kSizeBelow, kSizeAbove };

// Each array has an entry for each cell.
struct LevelCells {
  std::size_t size;
  std::vector<const double*> means;  // the last two only with uneven weights
  const double *mean, *mass;
  const double* lean;  // with uneven weights, Σw²(h − m) / Σw²; else null
  const double *skewness, *borrowed;
  const double* scale;  // of the errors and offsets in its stratum
  const bool* small;
  const std::int64_t* name;  // from 0; the same for a group's cells
  // It is compared with so many cells, from the first on.
  const std::int64_t *first_partner, *partners;
};

// Zeroed arrays. Pair k has its sides at 2k and 2k + 1.
struct PooledSides {
  std::vector<double*> means;
  std::int32_t* name;
  double* origin;  // of each pair's offsets
  // Whether it has a small cell; the mean of its strata's squared skewness; its standard error,
  // were its cells' borrowed. The last two may be null together.
  bool* small;
  double *skewed, *borrowed;
};

class Pooling {
 public:
  explicit Pooling(const LevelCells& cells);

  // The pairs of names that meet in some level. They come in the order of their names.
  std::size_t pairs() const { return starts_.back(); }
  void fill(const PooledSides& sides, const Team& team) const;

 private:
  template <class Visit>
  void each_pair(std::size_t name, Visit visit) const;
  std::vector<std::int32_t> places_of_partners(std::size_t name, std::size_t& count) const;
  double variance(std::size_t cell, std::size_t other, double share, double gap) const;
  void fill(std::size_t name, const PooledSides& sides) const;

  const LevelCells& cells_;
  std::vector<std::vector<std::size_t>> cells_of_;
  std::vector<double> unit_;  // for each name, so that no square underflows
  std::vector<double> variance_;
  std::vector<std::size_t> starts_{0};  // of each name's pairs
};

}  // namespace wfair

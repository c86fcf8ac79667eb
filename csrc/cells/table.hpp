// What a pass leaves of some rows: each cell's bins, or its rows themselves. Tables add up.
#pragma once

#include <cstdint>
#include <vector>

#include "cells/bins.hpp"
#include "cells/cell.hpp"

namespace wfair {

// A cell's place in a table. Negative for rows that have none.
using CellId = std::int32_t;

// Coarse bins come of an audit's first look. Fine ones come of a second, or are a summary's.
enum class Storage { kRows, kCoarseBins, kFineBins };

// A row, or an atom that stands for some. The weights are sums over those rows.
struct Point {
  double value, rows, weight, squared_weight;
  bool blurred = false;  // its rows may be tied, or just too close for a first look to tell
};

struct CellTable {
  struct Entry {
    std::size_t rows = 0;
    std::size_t clipped = 0;  // probabilities of exactly 0 or 1
    std::vector<Bin> bins;    // in a binned table
    Cell kept;                // in any other
  };

  std::vector<Entry> cells;
  Storage storage = Storage::kRows;
  bool raw = false;  // the values are scores on their own scale, not logits
  bool weighted = false;
  int weight_exponent = 0;     // the weights were divided by 2 to this power
  bool probabilities = false;  // the scores came as such, and have coarse bins of their own

  bool binned() const { return storage != Storage::kRows; }
  const Binning& binning() const;
  double total_weight() const;

  // The cell as the solver takes it.
  Cell atoms(CellId cell) const;
  // Its rows in the order met, or its bins' atoms.
  std::vector<Point> points(CellId cell) const;

  // Puts any rows that it holds into coarse bins.
  void bin();

  // Adds each cell k of `other` to cell places[k], which may be new; a negative place drops it.
  void add(const CellTable& other, const std::vector<CellId>& places);
};

// The logits low ≤ z ≤ high of one cell.
struct Window {
  CellId cell;
  double low, high;
};

// Into how many bins, at least, each of so many windows is cut.
std::size_t window_bins(std::size_t windows);

}  // namespace wfair

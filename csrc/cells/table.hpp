// What a pass leaves of some rows: each cell's bins, or its rows themselves. Tables add up.
#pragma once

#include <cstdint>
#include <vector>

#include "cells/bins.hpp"
#include "cells/cell.hpp"

namespace wfair {

// A cell's place in a table. Negative for rows that have none.
using CellId = std::int32_t;

struct CellTable {
  struct Entry {
    std::size_t rows = 0;
    std::size_t clipped = 0;  // probabilities of exactly 0 or 1
    std::vector<Bin> bins;    // in a binned table
    Cell kept;                // in any other
  };

  std::vector<Entry> cells;
  bool binned = true;
  bool weighted = false;
  int weight_exponent = 0;  // the weights were divided by 2 to this power

  // The cell as the solver takes it.
  Cell atoms(CellId cell) const;
  double total_weight() const;

  // Adds each cell k of `other` to cell places[k], which may be new; a negative place drops it.
  void add(const CellTable& other, const std::vector<CellId>& places);
};

// The logits low ≤ z ≤ high of one cell.
struct Window {
  CellId cell;
  double low, high;
};

}  // namespace wfair

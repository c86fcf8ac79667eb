// A stratum as the permutation law sees it. Scores are measured from their pooled mean, in pooled
// standard deviations, so neither their origin nor their unit matters.
#pragma once

#include <array>
#include <vector>

#include "cells/table.hpp"
#include "laws/pool.hpp"

namespace wfair {

// A cell's mean m, and its variance V = Σw²(h − m)² / (Σw)² + 1 / ν². The last term is one
// pseudo-row, which keeps a cell of two rows, or of ties, from dominating.
struct Mean {
  double value, variance;
};

// Σ (w − w̄) f(h) over rows, and its variance were each cell's weights dealt to its rows at random.
struct Tilt {
  double sum = 0, variance = 0;
};

struct Sample {
  struct Part {
    std::size_t place;  // in the stratum as it was given
    std::size_t rows;
    double size;  // ν = (Σw)² / Σw²
    Mean observed;
    double spread;     // the mean absolute deviation of its logits or raw scores, less outliers
    Pool weight_pool;  // empty if the weights are equal; else they add up to 1
    std::vector<double> weights;  // its rows, unless there are too many

    bool even() const { return weight_pool.size() == 0; }
    double pseudo_row() const { return 1 / (size * size); }
  };

  // Cells of more rows than this never have their weights listed.
  static constexpr std::size_t kMostWeights = 2048;

  Sample() = default;
  // `variances` are the cells' Σw²(h − m)² / Σw², which the atoms of weighted bins cannot give.
  Sample(const CellTable& table, const std::vector<CellId>& cells,
         const std::vector<double>& variances);

  std::vector<Part> parts;  // from the largest down
  Pool pool;
  double skewness = 0;
  bool constant = false, weighted = false;
  bool symmetric = false;  // the pool is its own mirror image
  // The chance that two rows of a cell share an atom that stands for several values.
  double grain = 0;
  std::array<Tilt, 2> tilts;  // for f(h) = h, and f(h) = |h|
};

}  // namespace wfair

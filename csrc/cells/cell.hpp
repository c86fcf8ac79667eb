// A cell's atoms, and sums over them. Blocks are summed in a fixed order, so a sum does not depend
// on the number of threads.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "cells/bins.hpp"
#include "kernels/kernels.hpp"
#include "util/team.hpp"

namespace wfair {

struct Moments {
  double weight, squared_weight;  // Σw and Σw²
  double mean, complement;        // of the scores, and 1 − mean
  double centre, deviation;       // mean = σ(centre) + deviation, without rounding the sum
  double variance;                // Σw² (score − mean)² / Σw²
  double slope;                   // the mean of σ′², kept above kFlattest
};

// Keeps 1 / slope, and with it θ, finite when every score is saturated.
constexpr double kFlattest = 1e-250;

class Cell {
 public:
  Cell() = default;
  // An empty cell whose rows will live in `owner`.
  explicit Cell(std::shared_ptr<const void> owner) : owners_{std::move(owner)} {}
  Cell(Span<const Bin> bins, bool weighted);

  void add_rows(const double* logit, const double* weight, std::size_t n);
  void add_rows(const Cell& other);

  double weight() const;
  Moments moments(const Team& team) const;
  MoveSums move(const Branch& branch, const Team& team) const;
  MoveSums move(const Grid& grid, const Team& team) const;

  // Among the values sign · logit in [low, high), the nearest to `aim`.
  std::optional<double> nearest_logit(double sign, double aim, double low, double high) const;

 private:
  std::vector<std::shared_ptr<const void>> owners_;
  std::vector<Atoms> blocks_;
  // For bins, the finer atoms that give the moments under the weights and under their squares.
  std::vector<Atoms> plain_blocks_, squared_blocks_;
  bool weighted_ = false, rows_ = false;
  std::size_t size_ = 0;
};

}  // namespace wfair

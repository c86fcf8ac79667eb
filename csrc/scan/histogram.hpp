// The running sums that one thread keeps while it bins rows.
#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "scan/bins.hpp"
#include "scan/reader.hpp"

namespace wfair {

using CellBins = std::vector<std::vector<Bin>>;

// Sums of powers of the offset d from the anchor, under w and then, with weights, under w².
template <bool kWeighted>
struct alignas(16) Sums {
  double powers[kWeighted ? 8 : 4];  // d⁰ to d³
  double fourth[kWeighted ? 2 : 1];
  double anchor;
};

// Bins in a hash table, for the few rows that lie far out or are being looked at closely.
class SparseBins {
 public:
  void add(CellId cell, std::int32_t id, double logit, double weight);

  // Merges the bins into `into`, which has a list for every cell, and forgets them.
  void drain(CellBins& into);

  std::size_t size() const { return entries_.size(); }

 private:
  struct Entry {
    Sums<true> sums;
    double low, high;
  };
  std::unordered_map<std::int64_t, Entry> entries_;
};

template <bool kWeighted>
class Histogram {
 public:
  // `cells` is how many the block's reader has met so far.
  void add(const Block& block, std::size_t cells);

  // Moves the running sums into `bins`.
  void drain();

  CellBins bins;
  std::vector<std::size_t> counts;

 private:
  // A page is one logit's worth of bins, allocated when its first row arrives.
  static constexpr std::size_t kPageBins = 128, kPages = kDenseBins / kPageBins;
  // Rows without a cell are binned too, in front, which spares the loop a branch.
  static constexpr std::size_t kSpare = -kOmitted;

  std::vector<std::unique_ptr<Sums<kWeighted>[]>> pages_;
  SparseBins outliers_;
  std::size_t allocated_ = 0, pending_ = 0;
};

}  // namespace wfair

// The running sums that one thread keeps while it bins rows.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "cells/table.hpp"
#include "kernels/tally.hpp"

namespace wfair {

using CellBins = std::vector<std::vector<Bin>>;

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
  using Page = std::array<Sums<kWeighted>, kPageBins>;

  void add_newcomer(const Block& block, const Newcomer& newcomer);

  // A page is allocated when its first row arrives. Until then it is `blank_`, which stays empty,
  // so that the one test for an empty bin catches every case that needs more than an add.
  static inline Page blank_{};
  std::vector<void*> pages_;
  std::vector<std::unique_ptr<Page>> allocated_;
  SparseBins outliers_;
  std::size_t pending_ = 0;
};

}  // namespace wfair

// The running sums that one thread keeps while it bins rows.
#pragma once

#include <cstdlib>
#include <memory>
#include <vector>

#include "cells/bins.hpp"

namespace wfair {

class alignas(64) Histogram {
 public:
  explicit Histogram(bool weighted) : weighted_(weighted) {}

  // The block's cells must be below `cells`.
  void add(const Block& block, std::size_t cells, const Binning& binning);

  // The same for rows whose bins are given, each from 0 to `bins`.
  void add(const Block& block, std::size_t cells, const std::uint32_t* bin, std::size_t bins);

  // A cell's bins, once the rows are in. Several threads may call this, for different cells.
  std::vector<Bin> drain(std::size_t cell);

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };
  // What was taken out of a page's sums to keep them short; null until any is long.
  using Totals = std::unique_ptr<double[]>;

  void reserve(std::size_t cells, std::size_t rows);
  void accumulate(const Block& block, const Places& places);
  void shorten_sums();
  static void allocate(void* histogram, std::uint32_t index);
  char* blank_page() const;
  Slot& slot(char* page, std::size_t k) const {
    return *reinterpret_cast<Slot*>(page + k * slot_bytes(weighted_));
  }
  // Moves a page's sums into its totals, or with `back` the other way.
  void move_sums(std::size_t index, bool back) const;

  bool weighted_;
  // Both tables have a row for each range of logits and a column for each cell, and grow as they
  // must. A page is blank until its first row arrives.
  int cell_bits_ = 0;
  std::vector<char*> pages_;
  std::vector<Totals> totals_;
  std::vector<std::unique_ptr<char, Free>> chunks_;  // that the pages are cut from
  std::size_t chunk_left_ = 0;
  std::size_t allocated_ = 0, pending_ = 0;
};

}  // namespace wfair

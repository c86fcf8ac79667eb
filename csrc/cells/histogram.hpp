// One thread's look at some rows: sums about each bin's centre in one flat table, and the extremes
// of each cell. A row reads nothing of its bin, and only adds to it.
#pragma once

#include <array>
#include <functional>
#include <unordered_map>
#include <vector>

#include "cells/bins.hpp"
#include "util/zeros.hpp"

namespace wfair {

// Where a bin lies. Its offsets are so many `unit`s from its centre.
struct Extent {
  double low, high, centre, unit;
};

class alignas(64) Histogram {
 public:
  // A cell of one of several histograms with the same bins.
  struct Part {
    const Histogram* histogram;
    std::size_t cell;
  };
  using Parts = std::vector<Part>;

  explicit Histogram(bool weighted, std::size_t most_bytes = SIZE_MAX)
      : weighted_(weighted), most_bytes_(most_bytes) {}

  // The block must have rows, and their cells be below `cells`.
  void add(Block block, std::size_t cells, const Binning& binning);
  // For bins of the caller's own: row i goes to bin id[i], at places.offset[i].
  void add(const Block& block, std::size_t cells, const std::int32_t* id, Places& places);
  // Call this once the rows are in.
  void finish();

  bool weighted() const { return weighted_; }
  // The table would have outgrown `most_bytes`, and took no more rows.
  bool full() const { return full_; }
  // Ids lie in [−reach, reach).
  std::size_t reach() const { return bins_; }

  // The least and the greatest value of some parts together.
  static Range extremes(const Parts& parts);
  // Their bins with first ≤ id < end that have rows.
  static std::vector<Bin> bins(const Parts& parts, std::ptrdiff_t first, std::ptrdiff_t end,
                               const std::function<Extent(std::ptrdiff_t id)>& extent_of);

 private:
  // A copy of a slot of either size.
  using Slot = std::array<double, slot_size(true)>;

  bool reserve(std::size_t cells, std::size_t bins);
  void keep_extremes(const double* values, const Block& block, std::size_t cells);
  void accumulate(const Block& block, const Places& places, bool cached);
  void add_slot(const double* __restrict from, double* __restrict to) const;
  Bin to_bin(const double* slot, double id, const Extent& extent) const;
  double rows(const double* slot) const { return slot[weighted_ ? 2 * kPowers : 0]; }
  // `column` counts the kNoCells, and two sides to each cell.
  double* slot(const FlatTable& table, std::size_t bin, std::size_t column) const {
    return table.slots + ((bin << (table.cell_bits + 1)) + column) * slot_size(weighted_);
  }
  double* slot(std::ptrdiff_t id, std::size_t cell) const {
    return slot(table_, side_place(id), 2 * (cell + kNoCells) + (id < 0));
  }

  bool weighted_, full_ = false;
  std::size_t most_bytes_;
  Zeros memory_;
  FlatTable table_{nullptr, 0};
  std::size_t bins_ = 0;  // on each side, that the table has room for
  std::vector<Range> extremes_{kNoCells, Range{-HUGE_VAL, HUGE_VAL}};
  Range common_ = kNoRange;  // lies inside every cell's extremes
  std::size_t blocks_outside_ = 0;
  std::uint32_t random_ = 0;
  std::unordered_map<double*, Slot> set_aside_;
};

}  // namespace wfair

#include "cells/histogram.hpp"

#include <algorithm>
#include <cmath>

#include "util/order.hpp"

namespace wfair {
namespace {

// Finer bins than these, or those of more cells, outgrow the first-level cache several times over.
constexpr unsigned kCoarseShift = 46;
constexpr std::size_t kCachedCells = 64;

// No value in the range has a later bin than this, unless it is far. The kernel may round
// otherwise.
std::size_t last_near_bin(const Binning& binning, Range range) {
  const double nearest_end = std::min(range.low, 1 - range.high) * binning.scale;
  const double farthest = std::max(-range.low, range.high) * binning.scale + binning.origin;
  const std::uint64_t away = binning.probabilities ? bits_of(0.5) - bits_of(nearest_end)
                                                   : bits_of(farthest) - bits_of(binning.origin);
  return (away + 4) >> binning.shift;
}

std::size_t last_far_bin(const Binning& binning, Range range) {
  const double size = binning.probabilities ? 745 : brought_in(std::max(-range.low, range.high));
  const double farthest = std::max(size * binning.scale + binning.origin, binning.far_origin);
  return binning.near_bins +
         ((bits_of(farthest) - bits_of(binning.far_origin) + 4) >> binning.far_shift);
}

}  // namespace

bool Histogram::reserve(std::size_t cells, std::size_t bins) {
  FlatTable table = table_;
  while (std::size_t{1} << table.cell_bits < cells + kNoCells) ++table.cell_bits;
  if (full_ || (table.cell_bits == table_.cell_bits && bins <= bins_)) return !full_;
  bins = bins <= bins_ ? bins_ : bins + std::max<std::size_t>(24, bins / 4);

  const std::size_t size = slot_size(weighted_), count = (bins << (table.cell_bits + 1)) * size;
  if ((full_ = count > most_bytes_ / sizeof(double))) return false;
  Zeros memory(count);
  table.slots = memory.data();
  finish();
  for (std::size_t bin = 0; bin < bins_; ++bin) {
    for (std::size_t column = 2 * kNoCells; column < 2 * extremes_.size(); ++column) {
      const double* const from = slot(table_, bin, column);
      if (rows(from) > 0) std::copy_n(from, size, slot(table, bin, column));
    }
  }
  memory_ = std::move(memory), table_ = table, bins_ = bins;
  return true;
}

void Histogram::keep_extremes(const double* values, const Block& block, std::size_t cells) {
  if (extremes_.size() < cells + kNoCells) {
    extremes_.resize(cells + kNoCells, kNoRange);
    common_ = kNoRange;
  }
  if (block.range.low >= common_.low && block.range.high <= common_.high) return;
  kernels().extend(values, block, extremes_.data() + kNoCells, cells, common_);
  if (16 * ++blocks_outside_ < cells) return;
  blocks_outside_ = 0;
  common_ = extremes_[0];
  for (const Range& range : extremes_) {
    common_ = {std::max(common_.low, range.low), std::min(common_.high, range.high)};
  }
}

void Histogram::add(Block block, std::size_t cells, const Binning& binning) {
  const double* const values = binning.probabilities ? block.probability : block.logit;
  const std::size_t last = last_near_bin(binning, block.range);
  const bool far = last >= binning.near_bins;
  if (!reserve(cells, 1 + (far ? last_far_bin(binning, block.range) : last))) return;
  double logit[kBlock];
  if (far && !block.logit) kernels().logits(values, block.size, logit), block.logit = logit;
  keep_extremes(values, block, cells);
  Places places;
  kernels().locate(block, binning, far, table_, places);
  accumulate(block, places, binning.shift >= kCoarseShift && cells <= kCachedCells);
}

void Histogram::add(const Block& block, std::size_t cells, const std::int32_t* id, Places& places) {
  std::int32_t last = 0;
  for (std::size_t i = 0; i < block.size; ++i) last = std::max(last, id[i] ^ (id[i] >> 31));
  if (!reserve(cells, static_cast<std::size_t>(last) + 1)) return;
  keep_extremes(block.logit, block, cells);
  kernels().find_slots(block, id, table_, places);
  accumulate(block, places, false);
}

void Histogram::accumulate(const Block& block, const Places& places, bool cached) {
  kernels().accumulate(block, places, cached);
  // Adding equal terms to a long sum rounds the same way each time, so long sums are set aside.
  // Looking at one row of each block finds every bin about once in kBlock of its own rows.
  constexpr double kLong = 4096;
  random_ = random_ * 1664525 + 1013904223;
  double* const slot = reinterpret_cast<double*>(places.slot[(random_ >> 16) * block.size >> 16]);
  if (rows(slot) < kLong) return;
  add_slot(slot, set_aside_[slot].data());
  std::fill_n(slot, slot_size(weighted_), 0);
}

void Histogram::add_slot(const double* __restrict from, double* __restrict to) const {
  for (std::size_t k = 0; k < kPowers; ++k) to[k] += from[k];
  for (std::size_t k = kPowers; weighted_ && k <= 2 * kPowers; ++k) to[k] += from[k];
}

void Histogram::finish() {
  for (const auto& [slot, total] : set_aside_) add_slot(total.data(), slot);
  set_aside_.clear();
}

Range Histogram::extremes(const Parts& parts) {
  Range all = kNoRange;
  for (const auto& [histogram, cell] : parts) {
    if (cell + kNoCells >= histogram->extremes_.size()) continue;
    const Range& range = histogram->extremes_[cell + kNoCells];
    all = {std::min(all.low, range.low), std::max(all.high, range.high)};
  }
  return all;
}

Bin Histogram::to_bin(const double* slot, double id, const Extent& extent) const {
  const auto shape = [&](const double* sums) {
    double in_order[kPowers];
    for (std::size_t k = 0; k < kPowers; ++k) in_order[k] = sums[k / 2 + k % 2 * (kPowers / 2)];
    return to_shape(in_order, extent.unit);
  };
  const Shape plain = shape(slot), squared = weighted_ ? shape(slot + kPowers) : plain;
  return {id, extent.low, extent.high, extent.centre, rows(slot), plain, squared};
}

std::vector<Bin> Histogram::bins(const Parts& parts, std::ptrdiff_t first, std::ptrdiff_t end,
                                 const std::function<Extent(std::ptrdiff_t)>& extent_of) {
  // All slots are read before any is worked on, so that the waits for memory overlap.
  const Histogram& any = *parts.at(0).histogram;
  const std::size_t size = slot_size(any.weighted_);
  std::vector<double> totals(static_cast<std::size_t>(end - first) * size);
  const auto total = [&](std::ptrdiff_t id) { return &totals[(id - first) * size]; };
  for (const auto& [histogram, cell] : parts) {
    if (cell + kNoCells >= histogram->extremes_.size()) continue;
    const auto reach = static_cast<std::ptrdiff_t>(histogram->bins_);
    for (std::ptrdiff_t id = std::max(first, -reach); id < std::min(end, reach); ++id) {
      any.add_slot(histogram->slot(id, cell), total(id));
    }
  }
  std::size_t filled = 0;
  for (std::ptrdiff_t id = first; id < end; ++id) filled += any.rows(total(id)) > 0;
  std::vector<Bin> bins;
  bins.reserve(filled);
  for (std::ptrdiff_t id = first; id < end; ++id) {
    if (any.rows(total(id)) > 0) bins.push_back(any.to_bin(total(id), id, extent_of(id)));
  }
  return bins;
}

}  // namespace wfair

#include "cells/summary.hpp"

#include <algorithm>
#include <cmath>

#include "cells/gauss.hpp"
#include "cells/histogram.hpp"

namespace wfair {
namespace {

bool narrow_under(const std::vector<Bin>& bins, Shape Bin::* shape) {
  // With this share of the squared width as the variance, kVarianceNoise is below 1e-9 of it.
  constexpr double kLeast = 1e-3;
  const Bin& heaviest = *std::max_element(bins.begin(), bins.end(), [&](auto& a, auto& b) {
    return (a.*shape).weight < (b.*shape).weight;
  });
  const double reach = std::max(heaviest.anchor - heaviest.low, heaviest.high - heaviest.anchor);
  const double squared_width = 4 * reach * reach;
  // Far rows count as one width away, since the sigmoid may bring them that near.
  double weight = 0, squares = 0;
  for (const Bin& bin : bins) {
    const Shape& part = bin.*shape;
    const double apart = (bin.anchor - heaviest.anchor) + (part.mean - (heaviest.*shape).mean);
    weight += part.weight;
    squares += part.weight * std::min(apart * apart + part.moment(2), squared_width);
  }
  return !(squares > kLeast * squared_width * weight);
}

// Calls visit(block, id) for a cell's rows, with the bin of each.
template <class Visit>
void each_block(const Cell& cell, const Binning& binning, Visit visit) {
  static constexpr std::int32_t kOnly[kBlock] = {};
  for (const Atoms& rows : cell.blocks()) {
    double logit[kBlock];
    std::int32_t id[kBlock];
    std::transform(rows.logit, rows.logit + rows.size, logit, brought_in);
    kernels().bin_ids(logit, rows.size, binning, id);
    const Range range = kernels().bounds(logit, rows.size);
    visit(Block{0, rows.size, logit, nullptr, rows.weight, kOnly, nullptr, 0, range}, id);
  }
}

}  // namespace

bool too_narrow(const std::vector<Bin>& bins, bool weighted) {
  if (bins.empty() || bins.front().low == bins.back().high) return false;
  return narrow_under(bins, &Bin::plain) || (weighted && narrow_under(bins, &Bin::squared));
}

void settle(std::vector<Bin>& bins, bool weighted) {
  if (bins.empty()) return;
  const Range extremes{bins.front().low, bins.back().high};
  const std::vector<Rule> plain = gauss_rules(bins, &Bin::plain);
  const std::vector<Rule> squared = weighted ? gauss_rules(bins, &Bin::squared) : plain;
  for (std::size_t b = 0; b < bins.size(); ++b) {
    Bin& bin = bins[b];
    if (plain[b].size < kMostAtoms) bin.plain = shape_of(plain[b], bin.plain.weight);
    if (squared[b].size < kMostAtoms) bin.squared = shape_of(squared[b], bin.squared.weight);
    const double mean = std::clamp(bin.anchor + bin.plain.mean, bin.low, bin.high);
    bin.plain.mean += bin.anchor - mean, bin.squared.mean += bin.anchor - mean;
    bin.anchor = mean;
    if (plain[b].size == 1 && squared[b].size == 1) cut_to({mean, mean}, bin);
  }
  bins.front().low = extremes.low, bins.back().high = extremes.high;
}

std::vector<Bin> bins_of_rows(const Cell& cell, const Binning& binning, bool weighted) {
  Range range = kNoRange;
  for (const Atoms& rows : cell.blocks()) {
    const Range more = kernels().bounds(rows.logit, rows.size);
    range = {std::min(range.low, more.low), std::max(range.high, more.high)};
  }
  if (range.low > range.high) return {};
  const double ends[] = {brought_in(range.low), brought_in(range.high)};
  std::int32_t end_ids[kBlock];
  kernels().bin_ids(ends, 2, binning, end_ids);

  // The histogram gets only the bins that have rows, numbered as they are met: 0, −1, 1, −2 …
  constexpr std::int32_t kUnmet = -1;
  const auto signed_id = [](std::int32_t k) { return k / 2 ^ -(k % 2); };
  const auto place_of = [](std::ptrdiff_t id) { return 2 * side_place(id) + (id < 0); };
  std::vector<std::int32_t> met(end_ids[1] - end_ids[0] + 1, kUnmet), ids;
  std::vector<Extent> extents;
  Histogram histogram(weighted);
  each_block(cell, binning, [&](const Block& block, std::int32_t* id) {
    Places places;
    for (std::size_t i = 0; i < block.size; ++i) {
      const double z = block.logit[i];
      std::int32_t& k = met[id[i] - end_ids[0]];
      if (k == kUnmet) {
        k = static_cast<std::int32_t>(ids.size());
        ids.push_back(id[i]), extents.push_back({z, z, z, 1});
      }
      Extent& extent = extents[k];
      extent.low = std::min(extent.low, z), extent.high = std::max(extent.high, z);
      id[i] = signed_id(k), places.offset[i] = z - extent.centre;
    }
    histogram.add(block, 1, id, places);
  });
  histogram.finish();
  const auto count = static_cast<std::ptrdiff_t>(ids.size()), first = -(count / 2);
  const std::vector<Bin> as_met = Histogram::bins({{&histogram, 0}}, first, first + count,
                                                  [&](auto id) { return extents[place_of(id)]; });
  std::vector<Bin> bins;
  bins.reserve(as_met.size());
  for (const std::int32_t k : met) {
    if (k != kUnmet) bins.emplace_back(as_met[signed_id(k) - first]).id = ids[k];
  }
  return bins;
}

}  // namespace wfair

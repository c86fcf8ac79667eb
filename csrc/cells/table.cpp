#include "cells/table.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "cells/binning.hpp"
#include "cells/gauss.hpp"

namespace wfair {
namespace {

// The bins with every weight multiplied by 2 to the power `exponent` ≤ 0.
std::vector<Bin> rescaled(std::vector<Bin> bins, int exponent) {
  const double factor = std::ldexp(1.0, exponent);
  for (std::size_t k = 0; exponent != 0 && k < bins.size(); ++k) {
    bins[k].plain.weight = std::max(bins[k].plain.weight * factor, kLightest);
    bins[k].squared.weight *= factor * factor;
  }
  return bins;
}

}  // namespace

const Binning& CellTable::binning() const {
  if (storage == Storage::kFineBins) return raw ? kFineRawBins : kFineBins;
  return raw ? kRawBins : probabilities ? kProbabilityBins : kLogitBins;
}

double CellTable::total_weight() const {
  long double total = 0;
  for (const Entry& entry : cells) {
    for (const Bin& bin : entry.bins) total += bin.plain.weight;
    if (!binned()) total += entry.kept.weight();
  }
  return static_cast<double>(total);
}

Cell CellTable::atoms(CellId cell) const {
  const Entry& entry = cells.at(cell);
  return binned() ? Cell(entry.bins, weighted) : entry.kept;
}

std::vector<Point> CellTable::points(CellId cell) const {
  std::vector<Point> points;
  for (const Atoms& block : cells.at(cell).kept.blocks()) {
    for (std::size_t i = 0; i < block.size; ++i) {
      const double weight = block.weight ? block.weight[i] : 1;
      points.push_back({block.logit[i], 1, weight, weight * weight});
    }
  }
  const std::vector<Rule> rules = gauss_rules(cells[cell].bins, &Bin::plain);
  for (std::size_t b = 0; b < rules.size(); ++b) {
    const Bin& bin = cells[cell].bins[b];
    const Rule& rule = rules[b];
    const bool blurred =
        storage == Storage::kCoarseBins && rule.size == 1 && bin.rows > 1 && bin.low < bin.high;
    for (std::size_t k = 0; k < rule.size; ++k) {
      // With an atom for each row, the atoms are the rows; otherwise they share them by weight.
      const double share = rule.share[k], weight = share * bin.plain.weight;
      const bool each = static_cast<double>(rule.size) == bin.rows;
      points.push_back({std::clamp(bin.anchor + rule.offset[k], bin.low, bin.high),
                        each ? 1 : share * bin.rows, weight,
                        each ? weight * weight : share * bin.squared.weight, blurred});
    }
  }
  return points;
}

void CellTable::bin() {
  if (binned()) return;
  storage = Storage::kCoarseBins;
  const CellId only[kBlock] = {};
  for (Entry& entry : cells) {
    Histogram histogram(weighted);
    Range extremes = kNoRange;
    for (const Atoms& rows : entry.kept.blocks()) {
      Range range = kernels().bounds(rows.logit, rows.size);
      extremes = {std::min(extremes.low, range.low), std::max(extremes.high, range.high)};
      double probability[kBlock];
      if (probabilities) {
        std::transform(rows.logit, rows.logit + rows.size, probability, probability_of);
        range = kernels().bounds(probability, rows.size);
      }
      histogram.add({0, rows.size, rows.logit, probability, rows.weight, only, nullptr, 0, range},
                    1, binning());
    }
    histogram.finish();
    entry.bins = bins_of({{&histogram, 0}}, binning(), extremes);
    entry.kept = {};
  }
}

void CellTable::add(const CellTable& other, const std::vector<CellId>& places) {
  if (&other == this || places.size() != other.cells.size()) {
    throw std::invalid_argument("each cell of another table needs a place");
  }
  if (std::all_of(places.begin(), places.end(), [](CellId place) { return place < 0; })) return;
  if (cells.empty()) {
    *this = {
        {}, other.storage, other.raw, other.weighted, other.weight_exponent, other.probabilities};
  }
  if (other.binned() || weighted != other.weighted || weight_exponent != other.weight_exponent) {
    bin();
  }
  // Coarse bins of logits and of probabilities still pool by id, into bins that are wide and
  // overlap.
  probabilities = probabilities && other.probabilities;
  if (binned() && !other.binned()) {
    CellTable copy = other;
    copy.bin();
    return add(copy, places);
  }
  if (storage != other.storage || raw != other.raw) {
    throw std::invalid_argument("these tables have different kinds of bins");
  }
  const int exponent = std::max(weight_exponent, other.weight_exponent);
  for (Entry& entry : cells) {
    entry.bins = rescaled(std::move(entry.bins), weight_exponent - exponent);
  }
  weight_exponent = exponent;
  weighted = weighted || other.weighted;
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (places[k] < 0) continue;
    cells.resize(std::max<std::size_t>(cells.size(), places[k] + 1));
    const Entry& from = other.cells[k];
    Entry& into = cells[places[k]];
    into.rows += from.rows;
    into.clipped += from.clipped;
    const int change = other.weight_exponent - exponent;
    merge_into(into.bins, change == 0 ? from.bins : rescaled(from.bins, change));
    into.kept.add_rows(from.kept);
  }
}

std::size_t window_bins(std::size_t windows) {
  return std::clamp<std::size_t>((1 << 16) / std::max<std::size_t>(windows, 1), 32, 1024);
}

}  // namespace wfair

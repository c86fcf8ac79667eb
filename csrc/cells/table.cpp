#include "cells/table.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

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

Cell CellTable::atoms(CellId cell) const {
  const Entry& entry = cells.at(cell);
  return binned ? Cell({entry.bins.data(), entry.bins.size()}, weighted) : entry.kept;
}

double CellTable::total_weight() const {
  long double total = 0;
  for (const Entry& entry : cells) {
    for (const Bin& bin : entry.bins) total += bin.plain.weight;
    if (!binned) total += entry.kept.weight();
  }
  return static_cast<double>(total);
}

void CellTable::add(const CellTable& other, const std::vector<CellId>& places) {
  if (&other == this || places.size() != other.cells.size()) {
    throw std::invalid_argument("each cell of another table needs a place");
  }
  if (std::all_of(places.begin(), places.end(), [](CellId place) { return place < 0; })) return;
  if (cells.empty()) *this = {{}, other.binned, other.weighted, other.weight_exponent};
  if (binned != other.binned || (!binned && weight_exponent != other.weight_exponent)) {
    throw std::invalid_argument("these tables do not add");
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
    merge_into(into.bins, rescaled(from.bins, other.weight_exponent - exponent));
    into.kept.add_rows(from.kept);
  }
}

}  // namespace wfair

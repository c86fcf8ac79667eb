#include "laws/pooling.hpp"

#include <algorithm>
#include <cmath>

namespace wfair {

template <class Visit>
void Pooling::each_pair(std::size_t name, Visit visit) const {
  for (const std::size_t a : cells_of_[name]) {
    const auto first = static_cast<std::size_t>(cells_.first_partner[a]);
    for (std::size_t b = first, end = first + cells_.partners[a]; b < end; ++b) visit(a, b);
  }
}

// For each name, its place among the `count` that this one is compared with, or −1.
std::vector<std::int32_t> Pooling::places_of_partners(std::size_t name, std::size_t& count) const {
  std::vector<std::int32_t> places(cells_of_.size(), -1);
  each_pair(name, [&](std::size_t, std::size_t b) { places[cells_.name[b]] = 0; });
  count = 0;
  for (std::int32_t& place : places) {
    if (place == 0) place = static_cast<std::int32_t>(count++);
  }
  return places;
}

Pooling::Pooling(const LevelCells& cells)
    : cells_(cells),
      cells_of_(*std::max_element(cells.name, cells.name + cells.size) + 1),
      unit_(cells_of_.size(), 1e-300) {
  for (std::size_t cell = 0; cell < cells.size; ++cell) {
    cells_of_[cells.name[cell]].push_back(cell);
    unit_[cells.name[cell]] = std::max(unit_[cells.name[cell]], cells.scale[cell]);
  }
  for (std::size_t cell = 0; cell < cells.size; ++cell) {
    const double error = cells.means[kError][cell] / unit_[cells.name[cell]];
    variance_.push_back(error * error);
  }
  for (std::size_t name = 0, count = 0; name < cells_of_.size(); ++name) {
    places_of_partners(name, count);
    starts_.push_back(starts_.back() + count);
  }
}

// With uneven weights a small cell's own variance misleads. It is then the sandwich on residuals
// about each level's means under the pooled gap, less the cell's leverage.
double Pooling::variance(std::size_t cell, std::size_t other, double share, double gap) const {
  if (!cells_.lean) return variance_[cell];
  const double *const offset = cells_.means[kOffset], *const mass = cells_.mass;
  const double unit = unit_[cells_.name[cell]], size = cells_.means[kSize][cell];
  const double far = mass[other] / (mass[cell] + mass[other]);
  const double residual = far * (offset[cell] - offset[other] - gap) / unit;
  const double squares =
      variance_[cell] * (size - 1) + residual * (residual + 2 * cells_.lean[cell] / unit);
  return std::max(squares, 0.0) / (size - (1 - far + far * share));
}

void Pooling::fill(std::size_t name, const PooledSides& sides) const {
  const std::vector<const double*>& in = cells_.means;
  const std::vector<double*>& out = sides.means;
  const double* const mass = cells_.mass;
  const auto weight_of = [&](std::size_t a, std::size_t b) {
    return mass[a] * mass[b] / (mass[a] + mass[b]);
  };
  std::size_t count;
  const std::vector<std::int32_t> places = places_of_partners(name, count);
  const std::size_t start = starts_[name];
  std::vector<double> totals(count);
  each_pair(name, [&](std::size_t a, std::size_t b) {
    const std::size_t place = places[cells_.name[b]], k = start + place;
    const double weight = weight_of(a, b);
    totals[place] += weight;
    sides.origin[k] += weight * (cells_.mean[a] - in[kOffset][a]);
    out[kOffset][2 * k] += weight * in[kOffset][a];
    out[kOffset][2 * k + 1] += weight * in[kOffset][b];
    sides.name[2 * k] = static_cast<std::int32_t>(name);
    sides.name[2 * k + 1] = static_cast<std::int32_t>(cells_.name[b]);
  });
  for (std::size_t k = start; k < start + count; ++k) {
    const double total = totals[k - start];
    sides.origin[k] /= total, out[kOffset][2 * k] /= total, out[kOffset][2 * k + 1] /= total;
  }

  // Until the end, the errors hold variances, the sizes their inverses, and df the noise in those
  // variances.
  const auto add = [&](std::size_t side, std::size_t cell, std::size_t other, double share) {
    const double square = share * share, gap = out[kOffset][side] - out[kOffset][side ^ 1];
    const double part = variance(cell, other, share, gap) * square;
    // Residuals about a level's mean keep the degree of freedom that a cell's own mean would take,
    // and the square of a variance from so few of them is too large by two more.
    out[kError][side] += part;
    out[kDf][side] += part * part / (cells_.lean ? in[kSize][cell] + 2 : in[kDf][cell]);
    out[kSize][side] += square / in[kSize][cell];
    for (std::size_t c = kSizeBelow; c < in.size(); ++c) out[c][side] += square / in[c][cell];
    for (const int c : {kBelow, kAbove}) out[c][side] = std::max(out[c][side], in[c][cell]);
    if (!sides.skewed) return;
    const double borrowed = cells_.borrowed[cell] / unit_[cells_.name[cell]];
    sides.small[side] |= cells_.small[cell];
    sides.skewed[side] += share * (cells_.skewness[cell] * cells_.skewness[cell]);
    sides.borrowed[side] += square * (borrowed * borrowed);
  };
  each_pair(name, [&](std::size_t a, std::size_t b) {
    const std::size_t place = places[cells_.name[b]], side = 2 * (start + place);
    const double share = weight_of(a, b) / totals[place];
    add(side, a, b, share), add(side + 1, b, a, share);
  });
  for (std::size_t side = 2 * start; side < 2 * (start + count); ++side) {
    const double variance = out[kError][side], noise = out[kDf][side];
    const double size = out[kSize][side] = 1 / out[kSize][side], unit = unit_[sides.name[side]];
    for (std::size_t c = kSizeBelow; c < in.size(); ++c) out[c][side] = 1 / out[c][side];
    const double df = noise > 0 ? variance * variance / noise : size - 1;
    out[kDf][side] = cells_.lean ? std::min(df, size - 1) : df;
    out[kError][side] = unit * std::sqrt(variance);
    if (sides.skewed) sides.borrowed[side] = unit * std::sqrt(sides.borrowed[side]);
  }
}

void Pooling::fill(const PooledSides& sides, const Team& team) const {
  team.run(cells_of_.size(), Schedule::kBalanced,
           [&](std::size_t name, int) { fill(name, sides); });
}

}  // namespace wfair

#include "cells/binning.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "cells/gauss.hpp"
#include "util/order.hpp"

namespace wfair {
namespace {

constexpr double kBelow = 1 - 4e-15, kAbove = 1 + 4e-15;  // edges allow for rounding

double power_of_two_in(double x) { return from_bits(bits_of(x) >> 52 << 52); }

// A bin on the positive side, in logits.
struct Geometry : Extent {
  // If this is not 0, an offset d is of a probability instead: 1 − h = tail · (1 − unit · d).
  double tail;
};

// Bin k of those that start at `start`, and ignore the last `shift` bits.
Geometry of_logits(const Binning& binning, double start, unsigned shift, std::size_t k) {
  const auto at = [&](std::size_t halves) {
    return from_bits(bits_of(start) + (std::uint64_t{2 * k + halves} << (shift - 1)));
  };
  const auto logit = [&](double x) { return (x - binning.origin) / binning.scale; };
  return {{std::max(logit(at(0) * kBelow), 0.0), logit(at(2) * kAbove), logit(at(1)),
           power_of_two_in(at(1)) / binning.scale},
          0};
}

Geometry of_probabilities(std::size_t k) {
  const auto at = [&](std::size_t halves) {
    return from_bits(bits_of(0.5) -
                     (std::uint64_t{2 * k + halves} << (kProbabilityBins.shift - 1)));
  };
  const auto logit = [](double x) { return std::log(kOffGrid / x - 1); };
  const double low = logit(at(0) * kAbove) * kBelow, high = logit(at(2) * kBelow) * kAbove;
  return {{std::max(low, 0.0), high, logit(at(1)), power_of_two_in(at(1)) / at(1)},
          at(1) / kOffGrid};
}

Geometry geometry_of(const Binning& binning, std::size_t k) {
  static const std::vector<Geometry> probabilities = [] {
    std::vector<Geometry> bins;
    while (bins.size() < kProbabilityBins.near_bins) bins.push_back(of_probabilities(bins.size()));
    return bins;
  }();
  if (k < binning.near_bins) {
    return binning.probabilities ? probabilities[k]
                                 : of_logits(binning, binning.origin, binning.shift, k);
  }
  Geometry far = of_logits(binning, binning.far_origin, binning.far_shift, k - binning.near_bins);
  far.low = std::max(far.low, geometry_of(binning, binning.near_bins - 1).high * (1 - 1e-13));
  return far;
}

Extent extent_of(const Binning& binning, std::ptrdiff_t id) {
  const Geometry bin = geometry_of(binning, side_place(id));
  if (id >= 0) return bin;
  // Zero itself is on the positive side.
  const double inner = std::max(bin.low, std::numeric_limits<double>::denorm_min());
  return {-bin.high, -inner, -bin.centre, -bin.unit};
}

// Turns the shapes of bins of probabilities into those of their logits: only atoms take a
// logarithm.
void to_logits(std::vector<Bin>& bins, Shape Bin::* shape) {
  std::vector<Rule> rules = gauss_rules(bins, shape);
  for (std::size_t b = 0; b < bins.size(); ++b) {
    const auto id = static_cast<std::ptrdiff_t>(bins[b].id);
    const Geometry geometry = geometry_of(kProbabilityBins, side_place(id));
    if (geometry.tail == 0) continue;
    Rule& rule = rules[b];
    for (std::size_t k = 0; k < rule.size; ++k) {
      const double change = -geometry.unit * rule.offset[k];
      const double logit = std::log1p(change / (1 - geometry.tail * (1 + change)));
      rule.offset[k] = id < 0 ? logit : -logit;
    }
    bins[b].*shape = shape_of(rule, (bins[b].*shape).weight);
  }
}

std::vector<Bin> bins_of_probabilities(const Histogram::Parts& parts, std::ptrdiff_t first,
                                       std::ptrdiff_t end) {
  constexpr double kHalf = 0.5 / (1 << (52 - kProbabilityBins.shift));
  std::vector<Bin> bins = Histogram::bins(parts, first, end, [](std::ptrdiff_t id) {
    const bool near = side_place(id) < kProbabilityBins.near_bins;
    return near ? Extent{-kHalf, kHalf, 0, 1} : extent_of(kProbabilityBins, id);
  });
  const bool weighted = parts[0].histogram->weighted();
  to_logits(bins, &Bin::plain);
  if (weighted) to_logits(bins, &Bin::squared);
  for (Bin& bin : bins) {
    const Extent extent = extent_of(kProbabilityBins, static_cast<std::ptrdiff_t>(bin.id));
    bin.low = extent.low, bin.high = extent.high, bin.anchor = extent.centre;
    if (!weighted) bin.squared = bin.plain;
  }
  return bins;
}

}  // namespace

Range logit_extremes(const Histogram::Parts& parts, const Binning& binning) {
  const Range all = Histogram::extremes(parts);
  if (all.low > all.high || !binning.probabilities) return all;
  double ends[] = {all.low, all.high}, logit[kBlock];
  kernels().logits(ends, 2, logit);
  return {std::min(logit[0], logit[1]), std::max(logit[0], logit[1])};
}

std::vector<Bin> bins_of(const Histogram::Parts& parts, const Binning& binning, Range extremes) {
  if (extremes.low > extremes.high) return {};
  extremes = {brought_in(extremes.low), brought_in(extremes.high)};
  const auto extent = [&](std::ptrdiff_t id) { return extent_of(binning, id); };
  std::ptrdiff_t reach = 0;
  for (const Histogram::Part& part : parts) {
    reach = std::max(reach, static_cast<std::ptrdiff_t>(part.histogram->reach()));
  }
  const auto first =
      first_where(-reach, reach, [&](auto id) { return extent(id).high >= extremes.low; });
  const auto end =
      first_where(first, reach, [&](auto id) { return extent(id).low > extremes.high; });
  std::vector<Bin> bins = binning.probabilities ? bins_of_probabilities(parts, first, end)
                                                : Histogram::bins(parts, first, end, extent);
  for (Bin& bin : bins) cut_to(extremes, bin);
  return bins;
}

}  // namespace wfair

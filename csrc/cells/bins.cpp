#include "cells/bins.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace wfair {
namespace {

using Powers = std::array<double, kPowers>;

// Turns the moments of d into those of d + e.
inline Powers shifted(Powers moments, double e) {
#pragma GCC unroll 8
  for (std::size_t round = 1; round < kPowers; ++round) {
#pragma GCC unroll 8
    for (std::size_t k = kPowers - 1; k >= round; --k) moments[k] += e * moments[k - 1];
  }
  return moments;
}

Powers central_moments(const Shape& shape) {
  Powers moments{1, 0};
  std::copy_n(shape.central, kPowers - 2, &moments[2]);
  return moments;
}

Shape make_shape(double weight, double mean, const Powers& central) {
  Shape shape{weight, mean, {}};
  for (std::size_t k = 2; k < kPowers; ++k) {
    // High powers of the widest bins overflow.
    shape.central[k - 2] = std::isfinite(central[k]) ? central[k] : std::nan("");
    if (k % 2 == 0 && central[k] < 0) shape.central[k - 2] = 0;
  }
  return shape;
}

// The pooled moments of a and b, where b's anchor lies `distance` above a's.
Shape pool(const Shape& a, const Shape& b, double distance) {
  const double weight = a.weight + b.weight;
  if (weight == 0) return a;
  const double p = a.weight / weight, q = b.weight / weight, d = distance + b.mean - a.mean;
  Powers moments = shifted(central_moments(a), -q * d);
  const Powers others = shifted(central_moments(b), p * d);
  for (std::size_t k = 2; k < kPowers; ++k) moments[k] = p * moments[k] + q * others[k];
  return make_shape(weight, a.mean + q * d, moments);
}

}  // namespace

Shape to_shape(const double* sums, double unit) {
  if (sums[0] == 0) return {};
  Powers moments;
  for (std::size_t k = 0; k < kPowers; ++k) moments[k] = sums[k] / sums[0];
  Powers central = shifted(moments, -moments[1]);
  double power = unit;
  for (std::size_t k = 2; k < kPowers; ++k) central[k] *= power *= unit;
  return make_shape(sums[0], moments[1] * unit, central);
}

void cut_to(Range range, Bin& bin) {
  bin.low = std::max(bin.low, range.low);
  bin.high = std::max(bin.low, std::min(bin.high, range.high));
  if (bin.low < bin.high) return;
  // The anchor stays: the rounding in a bin that this one is pooled with is judged from there.
  const double offset = bin.low - bin.anchor;
  bin.plain = {bin.plain.weight, offset, {}}, bin.squared = {bin.squared.weight, offset, {}};
}

Bin pool(const Bin& a, const Bin& b) {
  const double distance = b.anchor - a.anchor;
  Bin bin{a.id, std::min(a.low, b.low), std::max(a.high, b.high), a.anchor, a.rows + b.rows, {},
          {}};
  bin.plain = pool(a.plain, b.plain, distance);
  const bool weighted = std::memcmp(&a.plain, &a.squared, sizeof(Shape)) != 0 ||
                        std::memcmp(&b.plain, &b.squared, sizeof(Shape)) != 0;
  bin.squared = weighted ? pool(a.squared, b.squared, distance) : bin.plain;
  return bin;
}

void merge_into(std::vector<Bin>& into, const std::vector<Bin>& more) {
  if (more.empty()) return;
  std::vector<Bin> merged;
  std::size_t shared = 0;
  for (auto a = into.cbegin(), b = more.cbegin(); a != into.end() && b != more.end();) {
    a->id == b->id ? (++shared, ++a, ++b) : a->id < b->id ? ++a : ++b;
  }
  merged.reserve(into.size() + more.size() - shared);
  auto a = into.cbegin(), b = more.cbegin();
  while (a != into.end() && b != more.end()) {
    merged.push_back(a->id == b->id ? pool(*a++, *b++) : a->id < b->id ? *a++ : *b++);
  }
  merged.insert(merged.end(), a, into.cend());
  merged.insert(merged.end(), b, more.end());
  into = std::move(merged);
}

}  // namespace wfair

#include "cells/bins.hpp"

#include <algorithm>
#include <cmath>

namespace wfair {
namespace {

// The pooled moments of a and b, where b's anchor lies `distance` above a's.
Shape pool(const Shape& a, const Shape& b, double distance) {
  const double weight = a.weight + b.weight;
  if (weight == 0) return a;
  const double p = a.weight / weight, q = b.weight / weight, d = distance + b.mean - a.mean;
  // A shape's central moments, taken about a point that lies `e` below its mean.
  const auto about = [](const Shape& s, double e) {
    return Shape{s.weight, e, s.variance + e * e, s.third + e * (3 * s.variance + e * e),
                 s.fourth + e * (4 * s.third + e * (6 * s.variance + e * e))};
  };
  const Shape x = about(a, -q * d), y = about(b, p * d);
  return {weight, a.mean + q * d, p * x.variance + q * y.variance, p * x.third + q * y.third,
          p * x.fourth + q * y.fourth};
}

Bin pool(const Bin& a, const Bin& b) {
  const double distance = b.anchor - a.anchor;
  return {a.id,     std::min(a.low, b.low),           std::max(a.high, b.high),
          a.anchor, pool(a.plain, b.plain, distance), pool(a.squared, b.squared, distance)};
}

void add_atom(AtomList& atoms, const Bin& bin, double offset, double weight) {
  if (!(weight > 0)) return;
  const double logit = bin.anchor + offset;
  atoms.logit.push_back(logit);
  atoms.weight.push_back(weight);
  atoms.residual.push_back((bin.anchor - logit) + offset);
}

// Atoms with the shape's first three moments: one at the mean, and two at the roots of
// d² − (third / variance) d − spread. With spread = variance the first has no mass.
void add_rule(AtomList& atoms, const Bin& bin, const Shape& s, double spread) {
  const double lean = s.variance > 0 ? 0.5 * s.third / s.variance : 0;
  const double outer = lean + std::copysign(std::sqrt(lean * lean + spread), lean);
  // A node far outside the bin comes from a variance that is only rounding error.
  if (outer == 0 || !(std::abs(outer) <= 4 * (bin.high - bin.low))) {
    if (spread > s.variance) return add_rule(atoms, bin, s, s.variance);
    return add_atom(atoms, bin, s.mean, s.weight);
  }
  const double inner = -spread / outer, mass = s.weight * (s.variance / spread);
  add_atom(atoms, bin, s.mean + inner, mass * (outer / (outer - inner)));
  add_atom(atoms, bin, s.mean + outer, mass * (inner / (inner - outer)));
  add_atom(atoms, bin, s.mean, s.weight - mass);
}

AtomList reserve_atoms(std::size_t most) {
  AtomList atoms;
  for (auto* list : {&atoms.logit, &atoms.weight, &atoms.residual}) list->reserve(most);
  return atoms;
}

}  // namespace

std::vector<Bin> merge_bins(Span<const Bin> a, Span<const Bin> b) {
  std::vector<Bin> merged;
  merged.reserve(std::max(a.size, b.size));
  std::size_t i = 0, j = 0;
  while (i < a.size && j < b.size) {
    if (a[i].id == b[j].id) {
      merged.push_back(pool(a[i++], b[j++]));
    } else {
      merged.push_back(a[i].id < b[j].id ? a[i++] : b[j++]);
    }
  }
  merged.insert(merged.end(), a.begin() + i, a.end());
  merged.insert(merged.end(), b.begin() + j, b.end());
  return merged;
}

void merge_into(std::vector<Bin>& into, std::vector<Bin>&& more) {
  if (more.empty()) return;
  into = into.empty() ? std::move(more)
                      : merge_bins({into.data(), into.size()}, {more.data(), more.size()});
}

AtomList gauss_atoms(Span<const Bin> bins) {
  AtomList atoms = reserve_atoms(2 * bins.size);
  for (const Bin& bin : bins) {
    std::size_t k = atoms.logit.size();
    add_rule(atoms, bin, bin.plain, bin.plain.variance);
    for (; k < atoms.logit.size(); ++k)
      atoms.logit[k] = std::clamp(atoms.logit[k], bin.low, bin.high);
  }
  return atoms;
}

AtomList quartic_atoms(Span<const Bin> bins, Shape Bin::* shape) {
  AtomList atoms = reserve_atoms(3 * bins.size);
  for (const Bin& bin : bins) {
    const Shape& s = bin.*shape;
    const double lean = s.third / s.variance, spread = s.fourth / s.variance - lean * lean;
    add_rule(atoms, bin, s, spread > s.variance ? spread : s.variance);
  }
  return atoms;
}

}  // namespace wfair

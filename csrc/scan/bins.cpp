#include "scan/bins.hpp"

#include <algorithm>
#include <cmath>

namespace wfair {
namespace {

// The pooled moments of a and b, where b's anchor lies `distance` above a's.
Shape pool(const Shape& a, const Shape& b, double distance) {
  const double weight = a.weight + b.weight;
  if (weight == 0) return a;
  const double p = a.weight / weight, q = b.weight / weight, d = distance + b.mean - a.mean;
  return {
      weight, a.mean + q * d, p * a.variance + q * b.variance + p * q * d * d,
      p * a.third + q * b.third + p * q * d * ((p - q) * d * d + 3 * (b.variance - a.variance))};
}

Bin pool(const Bin& a, const Bin& b) {
  const double distance = b.anchor - a.anchor;
  return {a.id,     std::min(a.low, b.low),           std::max(a.high, b.high),
          a.anchor, pool(a.plain, b.plain, distance), pool(a.squared, b.squared, distance)};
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

AtomList gauss_atoms(Span<const Bin> bins, Shape Bin::* shape) {
  AtomList atoms;
  for (auto* list : {&atoms.logit, &atoms.weight, &atoms.residual}) list->reserve(2 * bins.size);
  for (const Bin& bin : bins) {
    const auto add = [&](double offset, double weight) {
      if (!(weight > 0)) return;
      offset = std::clamp(offset, bin.low - bin.anchor, bin.high - bin.anchor);
      const double logit = std::clamp(bin.anchor + offset, bin.low, bin.high);
      atoms.logit.push_back(logit);
      atoms.weight.push_back(weight);
      atoms.residual.push_back((bin.anchor - logit) + offset);
    };
    const Shape& s = bin.*shape;
    const double lean = s.variance > 0 ? 0.5 * s.third / s.variance : 0;
    const double outer = lean + std::copysign(std::sqrt(lean * lean + s.variance), lean);
    if (outer == 0 || !std::isfinite(outer)) {
      add(s.mean, s.weight);
      continue;
    }
    // The nodes are the roots of d² − 2 · lean · d − variance.
    const double inner = -s.variance / outer;
    add(s.mean + inner, s.weight * (outer / (outer - inner)));
    add(s.mean + outer, s.weight * (inner / (inner - outer)));
  }
  return atoms;
}

}  // namespace wfair

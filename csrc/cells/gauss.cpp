#include "cells/gauss.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace wfair {
namespace {

// The symmetric tridiagonal matrix whose eigenvalues are the atoms (Golub and Welsch).
struct Jacobi {
  std::size_t size = 1;
  double diagonal[kMostAtoms] = {};
  double beside[kMostAtoms] = {};  // entry k joins k and k + 1
};

// Chebyshev's algorithm, on offsets from the mean in units of the bin's width, where they lie in
// [low, low + 1]. It stops at the order where the moments have nothing left but rounding.
Jacobi recurrence(const Shape& shape, double width, double low, std::size_t most) {
  // now[l] is the mean of d^l times the latest orthogonal polynomial.
  double before[kPowers] = {}, now[kPowers] = {1, 0}, noise[kPowers] = {};
  const double inverse = 1 / width, mean = shape.mean * inverse;
  double unit = inverse, power = mean;
  for (std::size_t l = 2; l < 2 * most; ++l) {
    now[l] = shape.moment(l) * (unit *= inverse);
    noise[l] = 1e-11 * (now[l] + (power *= mean));
  }
  Jacobi jacobi;
  double beta = 0, previous = 0, at_low = 1;  // the last two polynomials at `low`
  for (std::size_t k = 1; k < most; ++k) {
    const double alpha = jacobi.diagonal[k - 1];
    double next[kPowers] = {};
    for (std::size_t l = k; l < 2 * most - k; ++l) {
      next[l] = now[l + 1] - alpha * now[l] - beta * before[l];
    }
    if (!(next[k] > (k == 1 ? 0 : noise[2 * k]))) break;
    previous = std::exchange(at_low, (low - alpha) * at_low - beta * previous);
    beta = std::min(next[k] / now[k - 1], 1.0);
    double centre = next[k + 1] / next[k] - now[k] / now[k - 1];
    // Without the odd moment, one atom goes on the lower bound, which keeps the others inside.
    if (std::isnan(centre)) centre = low - beta * previous / at_low;
    jacobi.beside[k - 1] = std::sqrt(beta);
    jacobi.diagonal[jacobi.size++] = std::fmin(std::fmax(centre, low), low + 1);
    std::copy_n(now, kPowers, before);
    std::copy_n(next, kPowers, now);
  }
  return jacobi;
}

// The implicit QL method. The diagonal becomes the eigenvalues, and `first` gets the first
// component of each eigenvector.
void diagonalise(Jacobi& jacobi, double* first) {
  double *const d = jacobi.diagonal, *const e = jacobi.beside;
  std::fill_n(first, kMostAtoms, 0.0);
  first[0] = 1;
  for (std::size_t top = 0, sweeps = 0; top + 1 < jacobi.size && sweeps < 100; ++sweeps) {
    std::size_t end = top;
    while (end + 1 < jacobi.size &&
           std::abs(e[end]) > 1e-16 * (std::abs(d[end]) + std::abs(d[end + 1])) + 1e-100)
      ++end;
    if (end == top) {
      ++top;
      continue;
    }
    const double half = (d[top + 1] - d[top]) / (2 * e[top]);
    double g = d[end] - d[top] + e[top] / (half + std::copysign(std::sqrt(half * half + 1), half));
    double sine = 1, cosine = 1, lift = 0;
    for (std::size_t i = end; i-- > top;) {
      const double f = sine * e[i], b = cosine * e[i], length = std::sqrt(f * f + g * g);
      e[i + 1] = length;
      const double inverse = 1 / length;
      sine = length > 0 ? f * inverse : 0, cosine = length > 0 ? g * inverse : 1;
      const double below = d[i + 1] - lift, r = (d[i] - below) * sine + 2 * cosine * b;
      lift = sine * r;
      d[i + 1] = below + lift;
      g = cosine * r - b;
      const double upper = first[i], lower = first[i + 1];
      first[i] = cosine * upper - sine * lower;
      first[i + 1] = sine * upper + cosine * lower;
    }
    d[top] -= lift;
    e[top] = g;
    e[end] = 0;
  }
}

}  // namespace

Rule gauss_rule(const Bin& bin, const Shape& shape) {
  const double width = bin.high - bin.low, low = bin.low - bin.anchor, high = bin.high - bin.anchor;
  if (!(width > 1e-150)) return {1, {shape.mean}, {1}};
  // Outside this range of widths the high powers overflow or vanish.
  const double most = width > 1e-40 && width < 1e40 ? kMostAtoms : 2;
  Jacobi jacobi = recurrence(shape, width, (low - shape.mean) / width,
                             static_cast<std::size_t>(std::min(most, std::ceil(bin.rows))));
  Rule rule{jacobi.size, {}, {}};
  diagonalise(jacobi, rule.share);
  for (std::size_t k = 0; k < rule.size; ++k) {
    rule.offset[k] = std::clamp(shape.mean + width * jacobi.diagonal[k], low, high);
    rule.share[k] *= rule.share[k];
  }
  return rule;
}

}  // namespace wfair

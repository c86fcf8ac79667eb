// The inner problem, min δ² + c σ(z + δ) for c ≥ 0, on a piece where it is convex.
//
// The moved logit x = z + δ solves g(x) = x − z + (c/2) σ′(x) = 0. The iteration runs on x, not δ,
// because z + δ has no digits left when a huge logit jumps to a moderate one.
#pragma once

#include "kernels/simd.hpp"

namespace wfair::WFAIR_LEVEL {

// One vector of problems: the root lies in [low, high], and x is the estimate.
struct Problem {
  Vec z, half, low, high, x;
};

constexpr std::size_t kProblems = kBlock / kLanes;

// Newton's step with Halley's correction, inside a bracket. Whole sweeps, rather than a loop for
// each vector, leave the processor independent work to overlap. A late sweep in four bisects, so
// every bracket closes within kMostSweeps; anything left open is NaN, which the solver reports.
inline void descend(Problem* problems, std::size_t count) {
  constexpr int kMostSweeps = 400;
  std::uint16_t open[kProblems];
  for (std::size_t k = 0; k < count; ++k) open[k] = static_cast<std::uint16_t>(k);
  for (int sweep = 0; count > 0 && sweep < kMostSweeps; ++sweep) {
    const bool bisect = sweep >= 8 && sweep % 4 == 0;
    std::size_t still_open = 0;
    for (std::size_t k = 0; k < count; ++k) {
      Problem& p = problems[open[k]];
      const Sigmoid s = sigmoid(p.x);
      const Vec pull = p.half * s.slope;
      const Vec g = (p.x - p.z) + pull;
      const Vec g1 = 1 + pull * (s.complement - s.score);
      const Vec g2 = pull * (1 - 6 * s.slope);
      const Vec step = g * g1 / max(g1 * g1 - 0.5 * g * g2, 0.5 * g1 * g1);
      const Vec next = p.x - step;
      p.low = g < 0 ? p.x : p.low;
      p.high = g > 0 ? p.x : p.high;
      // The error after a step is about its cube.
      const Mask close = (abs(step) <= 1e-5 * min(g1, splat(1))) | (next == p.x);
      const Mask collapsed = p.high - p.low <= 1e-15 * max(abs(p.x), splat(1));
      const Mask inside = bisect ? close : close | ((next >= p.low) & (next <= p.high));
      p.x = inside ? next : 0.5 * p.low + 0.5 * p.high;
      open[still_open] = open[k];
      still_open += any(~(close | collapsed));
    }
    count = still_open;
  }
  for (std::size_t k = 0; k < count; ++k) problems[open[k]].x = splat(__builtin_nan(""));
}

// The least that a root can be: |δ| ≤ c/8, and δ = −(c/2) σ′(x) with σ′(x) < exp(x).
WFAIR_INLINE Vec lowest_root(Vec z, Vec half, Vec floor) {
  return max(z - 0.25 * half, min(z, floor) - 1);
}

WFAIR_INLINE Problem pose(Vec z, Vec half, Vec floor, Vec threshold, Vec left, Vec right) {
  const Mask far = z < threshold;
  const Vec high = far ? min(z, left) : z;
  const Vec low = lowest_root(z, half, floor);
  return {z, half, far ? low : max(low, right), high, high};
}

// δ to full relative accuracy: from the optimality condition where x − z would cancel.
WFAIR_INLINE Vec shift_of(const Problem& p, const Sigmoid& s) {
  return p.z - p.x > 1 ? p.x - p.z : -p.half * s.slope;
}

inline MoveSums add_up(const Atoms& atoms, const Problem* problems, double tie) {
  Vec change{}, level{}, cost{}, shift{}, slope{}, tied{};
  for (std::size_t i = 0; i < atoms.size; i += kLanes) {
    const Problem& p = problems[i / kLanes];
    const Vec weight = load_weights(atoms, i);
    const Vec w = p.z == tie ? Vec{} : weight;
    const Sigmoid s = sigmoid(p.x);
    const Vec delta = shift_of(p, s);
    const Exponential e = exponential(delta);
    const Vec g1 = max(1 + p.half * s.slope * (s.complement - s.score), splat(1e-16));
    // σ(x) − σ(z) = σ′(x) (exp δ − 1) / (σ(x) + σ(−x) exp δ)
    change += w * s.slope * e.minus_one / (s.score + s.complement * e.value);
    level += w * s.score;
    cost += w * delta * delta;
    shift += w * delta;
    slope += w * s.slope * s.slope / g1;
    tied += weight - w;
  }
  return {sum(change), sum(level), sum(cost), sum(shift), 0.5 * sum(slope), sum(tied)};
}

inline MoveSums newton(const Atoms& atoms, const Branch& branch) {
  Problem problems[kProblems];
  std::size_t count = 0;
  for (std::size_t i = 0; i < atoms.size; i += kLanes) {
    problems[count++] =
        pose(branch.sign * load_logits(atoms, i), splat(branch.half), splat(branch.floor),
             splat(branch.threshold), splat(branch.left), splat(branch.right));
  }
  descend(problems, count);
  return add_up(atoms, problems, branch.tie);
}

inline void project(const double* logit, const std::int32_t* cell, const Branch* branches,
                    std::size_t n, double* moved, double* shift, double* score) {
  Problem problems[kProblems];
  Vec signs[kProblems];
  std::size_t count = 0;
  for (std::size_t i = 0; i < n; i += kLanes, ++count) {
    Vec sign{}, half{}, floor{}, threshold{}, left{}, right{};
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kLanes; ++k) {
      const Branch& b = branches[cell[i + k < n ? i + k : i]];
      sign[k] = b.sign, half[k] = b.half, floor[k] = b.floor;
      threshold[k] = b.threshold, left[k] = b.left, right[k] = b.right;
    }
    signs[count] = sign;
    problems[count] =
        pose(sign * load_padded(logit, i, n, logit[i]), half, floor, threshold, left, right);
  }
  descend(problems, count);
  for (std::size_t i = 0; i < n; i += kLanes) {
    const Problem& p = problems[i / kLanes];
    const Vec sign = signs[i / kLanes];
    const Sigmoid s = sigmoid(p.x);
    const Vec delta = shift_of(p, s);
    const Vec values[] = {sign * (delta < -1 ? p.x : p.z + delta), sign * delta + 0.0,
                          sign > 0 ? s.score : s.complement};
    double* const outputs[] = {moved + i, shift + i, score + i};
    for (int k = 0; k < 3; ++k) {
      if (i + kLanes <= n) {
        store(outputs[k], values[k]);
      } else {
        __builtin_memcpy(outputs[k], &values[k], (n - i) * sizeof(double));
      }
    }
  }
}

}  // namespace wfair::WFAIR_LEVEL

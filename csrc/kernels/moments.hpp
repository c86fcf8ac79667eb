// The sums over a cell's atoms that its mean, its variance and the null law are made of.
#pragma once

#include "kernels/simd.hpp"

namespace wfair::WFAIR_LEVEL {

inline LevelSums levels(const Atoms& atoms) {
  Vec weight{}, score{}, complement{}, lowest = splat(kInfinity), highest = -lowest;
  for (std::size_t i = 0; i < atoms.size; i += kLanes) {
    const Vec z = load_logits(atoms, i), w = load_weights(atoms, i);
    const Sigmoid s = sigmoid(z);
    weight += w;
    score += w * s.score;
    complement += w * s.complement;
    lowest = min(lowest, z);
    highest = max(highest, z);
  }
  return {sum(weight), sum(score), sum(complement), -largest(-lowest), largest(highest)};
}

// For a > b, σ(a) − σ(b) = σ(a) σ(−b) (1 − exp(b − a)), which keeps its digits when the scores
// are saturated or nearly equal.
inline SpreadSums spread(const Atoms& atoms, double centre, bool square_weights) {
  const Sigmoid middle = sigmoid(splat(centre));
  Vec weight{}, first{}, second{}, third{}, slope{};
  for (std::size_t i = 0; i < atoms.size; i += kLanes) {
    const Vec z = load_logits(atoms, i);
    Vec w = load_weights(atoms, i);
    if (square_weights) w *= w;
    Vec offset = z - centre;
    if (atoms.residual) offset += load_padded(atoms.residual, i, atoms.size, 0);
    const Sigmoid s = sigmoid(z);
    const Vec factor = offset < 0 ? s.complement * middle.score : -s.score * middle.complement;
    const Vec u = factor * exponential(-abs(offset)).minus_one;
    weight += w;
    first += w * u;
    second += w * u * u;
    third += w * u * u * u;
    slope += w * s.slope * s.slope;
  }
  return {sum(weight), sum(first), sum(second), sum(third), sum(slope)};
}

}  // namespace wfair::WFAIR_LEVEL

// How a cell's mean score responds to its multiplier.
//
// In the frame where the multiplier is positive, the mean falls as it grows: smoothly, except for
// a drop whenever the jump passes an atom. At such a kink, any mean within the drop is reached by
// splitting that atom's mass.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "solve/plan.hpp"

namespace wfair {

// A mean score to reach, in three forms: whichever is smallest has the most digits.
struct Target {
  double change, level, complement;

  Target in_frame(double sign) const {
    return sign > 0 ? *this : Target{-change, complement, level};
  }
  double scale() const { return std::fmin(std::abs(change), std::abs(level)); }

  // How far above the target a moved mean lies, both in one frame.
  double excess(const MoveSums& means) const {
    return std::abs(change) <= std::abs(level) ? means.change - change : means.level - level;
  }
};

// A plan, with the means over the cell that it leads to.
struct Move {
  Plan plan;
  MoveSums means;

  double c() const { return 2 * plan.branch.half; }
  double sign() const { return plan.branch.sign; }

  // The cell's term of the dual. It is the cost of the target, to second order in the excess.
  double value(const Target& target) const {
    return means.cost + c() * target.in_frame(sign()).excess(means);
  }

  void report(CellSolution& cell) const;
};

// The move that leaves a cell where it is.
Move no_move(const Moments& moments, double sign);

// Turns a cell's sums into means.
MoveSums per_weight(const MoveSums& sums, double weight);

// The weighted average p · a + q · b.
MoveSums blend(const MoveSums& a, double p, const MoveSums& b, double q);

// Remembers every move that it has worked out, so that each search starts from a tight bracket.
class Response {
 public:
  Response(const Cell& cell, const Moments& moments);

  // The move under a signed multiplier within the convex range. Not for use after reach().
  Move at(double multiplier, const Team& team);

  // The cheapest move to the target; one with c ≥ kLargestMultiplier if there is none.
  Move reach(const Target& target, const Team& team);

 private:
  using Moves = std::vector<Move>;  // in order of multiplier, starting from zero

  Moves& side(double sign) { return sides_[sign < 0]; }
  Move evaluate(const Plan& plan) const;
  std::array<Move, 2> evaluate_kink(double sign, double logit, double least, double most) const;
  bool refine(Moves& moves, std::size_t above, double c, bool& smooth) const;

  const Cell& cell_;
  const Team* team_ = nullptr;  // that of the call in progress
  double weight_;
  std::array<Moves, 2> sides_;
};

}  // namespace wfair

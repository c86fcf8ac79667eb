#include "solve/response.hpp"

#include <algorithm>

#include "solve/search.hpp"

namespace wfair {
namespace {

constexpr double kRelativeAccuracy = 1e-13;
// Smaller than the last step that any multiplier in range can make.
constexpr double kAbsoluteAccuracy = 1e-140;
// The most that a move may miss its target by when its multiplier has no more digits to give.
constexpr double kWorstMiss = 1e-9;

// Atoms below this have crossed the jump.
double threshold(const Move& move) {
  return move.plan.jump.multiplier > 0 ? move.plan.branch.threshold : kFirstJump;
}

// The mixture of a kink's two ends that meets the target.
Move split(const Move& near, const Move& far, const Target& target) {
  const double above = target.excess(near.means), below = -target.excess(far.means);
  Move move = near;
  move.plan.far_share = above / (above + below);
  move.plan.near_share = below / (above + below);
  move.means = blend(near.means, move.plan.near_share, far.means, move.plan.far_share);
  return move;
}

// Newton's step where the response is known to be smooth; across kinks, the secant through the
// two nearest moves.
double interpolate(const std::vector<Move>& moves, const Move& best, const Target& target,
                   bool smooth) {
  const double excess = target.excess(best.means);
  if (smooth) return best.c() + excess / best.means.slope;
  const Move* other = nullptr;
  for (const Move& move : moves) {
    const double miss = std::abs(target.excess(move.means));
    if (move.c() != best.c() && (!other || miss < std::abs(target.excess(other->means)))) {
      other = &move;
    }
  }
  if (!other) return best.c();
  return best.c() + excess * (other->c() - best.c()) / (excess - target.excess(other->means));
}

}  // namespace

void Move::report(CellSolution& cell) const {
  cell.plan = plan;
  cell.moved_mean = sign() > 0 ? means.level : cell.moments.mean - means.change;
  cell.mean_shift = sign() * means.shift;
  cell.cost = means.cost;
}

Move no_move(const Moments& moments, double sign) {
  Move move{{}, {0, sign > 0 ? moments.mean : moments.complement, 0, 0, moments.slope / 2, 0}};
  move.plan.branch.sign = sign;
  return move;
}

MoveSums per_weight(const MoveSums& sums, double weight) {
  if (std::isnan(sums.change + sums.cost)) throw NotConverged("a row's shift");
  return blend(sums, 1 / weight, {}, 0);
}

MoveSums blend(const MoveSums& a, double p, const MoveSums& b, double q) {
  return {p * a.change + q * b.change, p * a.level + q * b.level, p * a.cost + q * b.cost,
          p * a.shift + q * b.shift,   p * a.slope + q * b.slope, p * a.tied + q * b.tied};
}

Response::Response(const Cell& cell, const Moments& moments)
    : cell_(cell),
      weight_(moments.weight),
      sides_{Moves{no_move(moments, 1)}, Moves{no_move(moments, -1)}} {}

Move Response::evaluate(const Plan& plan) const {
  Move move{plan, per_weight(cell_.move(plan.branch, *team_), weight_)};
  move.means.slope = std::max(move.means.slope, kFlattest / 2);
  return move;
}

Move Response::at(double multiplier, const Team& team) {
  team_ = &team;
  const double sign = multiplier < 0 ? -1 : 1, c = std::abs(multiplier);
  Moves& moves = side(sign);
  const auto place = std::partition_point(moves.begin(), moves.end(),
                                          [&](const Move& move) { return move.c() < c; });
  if (place != moves.end() && place->c() == c) return *place;
  return *moves.insert(place, evaluate({convex_branch(sign, c), {}}));
}

// The two ends of the drop where the jump stands on `logit`, from one pass over the atoms.
std::array<Move, 2> Response::evaluate_kink(double sign, double logit, double least,
                                            double most) const {
  Jump jump = jump_at_logit(logit);
  jump.multiplier = std::clamp(jump.multiplier, least, most);
  Plan plan{jump_branch(sign, jump), jump};
  plan.branch.tie = logit;
  const Move others = evaluate(plan);
  const auto with_ties_at = [&](double x) {
    const double pull = jump.multiplier / 2 * sigmoid(x) * sigmoid(-x);
    const double delta = pull > 1 ? x - logit : -pull;
    const double change =
        pull > 1 ? score_difference(x, logit) : sigmoid(logit) * sigmoid(-x) * std::expm1(delta);
    const MoveSums tie{change, sigmoid(x), delta * delta, delta, 0, 0};
    return Move{plan, blend(others.means, 1, tie, others.means.tied)};
  };
  Move far = with_ties_at(jump.left);
  far.plan.branch.threshold = std::nextafter(logit, 2 * logit);
  far.plan.far_share = 1;
  far.plan.near_share = 0;
  return {with_ties_at(jump.right), far};
}

// Adds a move near c, before moves[above]. While atoms remain whose kinks lie in the bracket, it
// is the nearest of those kinks. Returns false if the bracket cannot be narrowed.
bool Response::refine(Moves& moves, std::size_t above, double c, bool& smooth) const {
  const Move& low = moves[above - 1];
  const bool open = above == moves.size();
  const double sign = low.sign(), most = open ? kLargestMultiplier : moves[above].c();
  const auto place = moves.begin() + static_cast<std::ptrdiff_t>(above);
  Plan plan{convex_branch(sign, c), {}};
  if (c > kConvexLimit || low.plan.jump.multiplier > 0) {
    Jump jump = jump_at_multiplier(c);
    const double from = threshold(low), to = open ? kFarthestLogit : threshold(moves[above]);
    const auto kink =
        smooth && !open ? std::nullopt : cell_.nearest_logit(sign, jump.logit, from, to);
    if (kink) {
      const auto ends = evaluate_kink(sign, *kink, low.c(), most);
      moves.insert(place, ends.begin(), ends.end());
      return true;
    }
    smooth = true;
    jump.logit = std::max(from, std::min(jump.logit, to));
    plan = {jump_branch(sign, jump), jump};
  }
  if (!(c > low.c() && (open || c < most))) return false;
  moves.insert(place, evaluate(plan));
  return true;
}

Move Response::reach(const Target& wanted, const Team& team) {
  team_ = &team;
  const double sign = wanted.change > 0 ? -1 : 1;
  const Target target = wanted.in_frame(sign);
  const double accuracy = kRelativeAccuracy * target.scale() + kAbsoluteAccuracy;
  const auto miss = [&](const Move& move) { return std::abs(target.excess(move.means)); };
  Moves& moves = side(sign);
  Progress progress;
  bool smooth = false;  // no kink lies in the bracket
  for (int step = 0; step < kMostSteps; ++step) {
    std::size_t above = 0;
    while (above < moves.size() && target.excess(moves[above].means) > 0) ++above;
    if (above == 0) return moves[0];
    const Move& low = moves[above - 1];
    const Move* high = above < moves.size() ? &moves[above] : nullptr;
    if (high && low.plan.branch.tie == high->plan.branch.tie) return split(low, *high, target);
    // On a plateau, both ends may meet the target; the lower multiplier is the meaningful one.
    const Move best = high && miss(low) > accuracy && miss(*high) < miss(low) ? *high : low;
    if (miss(best) <= accuracy || (!high && low.c() >= kLargestMultiplier)) return best;

    const double ceiling =
        high ? high->c()
             : std::clamp(low.c() * std::max(8.0, low.c() / 1e3), 32.0, kLargestMultiplier);
    const bool convex = (high ? high->c() : low.c()) <= kConvexLimit;
    double c = interpolate(moves, best, target, smooth || convex);
    if (progress.stalled(miss(best)) || !(c > low.c() && c < ceiling)) {
      c = high ? divide(low.c(), ceiling, 1) : ceiling;
    }
    if (!refine(moves, above, c, smooth)) {
      if (miss(best) > kWorstMiss) break;
      return best;
    }
  }
  throw NotConverged("a cell's multiplier");
}

}  // namespace wfair

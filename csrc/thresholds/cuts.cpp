#include "thresholds/cuts.hpp"

#include <algorithm>
#include <limits>
#include <unordered_map>

namespace wfair {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr std::size_t kMiddles = 2;  // the targets that come before the percentiles

// The least double in `range` at which a rising condition holds, or else its end.
template <class Holds>
double least(Range range, Holds holds) {
  const auto holds_at = [&](std::uint64_t place) { return holds(from_ordinal(place)); };
  return from_ordinal(first_where(ordinal(range.low), ordinal(range.high), holds_at));
}

double total_of(const Rankings& cells) {
  double total = 0;
  for (const Ranking* cell : cells) total += cell->total();
  return total;
}

// The weight up to the two middle scores, and up to each percentile.
std::vector<double> targets_of(const Rankings& cells) {
  constexpr double kSlack = 1e-10;  // sums of sampling weights that differ by no more are equal
  const double total = total_of(cells);
  if (std::any_of(cells.begin(), cells.end(), [](auto* cell) { return cell->weighted(); })) {
    std::vector<double> targets{total * (0.5 - kSlack), total * (0.5 + kSlack)};
    for (int k = 1; k < 100; ++k) targets.push_back(total * (k / 100.0 - kSlack));
    return targets;
  }
  const auto n = static_cast<std::uint64_t>(total);
  std::vector<std::uint64_t> ranks{(n + 1) / 2, n / 2 + 1};
  for (std::uint64_t k = 1; k < 100; ++k) ranks.push_back((n * k + 99) / 100);
  return {ranks.begin(), ranks.end()};
}

// The least score up to which the cells have `weight`, if all rows lie at one end of their step.
template <double (Ranking::*kEnd)(std::size_t) const>
double quantile(const Rankings& cells, double weight) {
  Range span = kNoRange;
  // Each trial narrows the steps that the next must search.
  std::vector<std::size_t> first(cells.size()), last, at(cells.size());
  for (const Ranking* cell : cells) {
    span = {std::min(span.low, (cell->*kEnd)(0)),
            std::max(span.high, (cell->*kEnd)(cell->size() - 1))};
    last.push_back(cell->size());
  }
  return least(span, [&](double score) {
    double below = 0;
    for (std::size_t c = 0; c < cells.size(); ++c) {
      at[c] = first_where(first[c], last[c],
                          [&](std::size_t k) { return (cells[c]->*kEnd)(k) > score; });
      below += cells[c]->below(at[c]);
    }
    (below >= weight ? last : first).swap(at);
    return below >= weight;
  });
}

// The range that holds the least score up to which the cells have `weight`.
Range quantile_range(const Rankings& cells, double weight) {
  const double low = quantile<&Ranking::low>(cells, weight);
  const auto reaches_beyond = [low](const Ranking* cell) {
    const std::size_t steps = cell->before(std::nextafter(low, HUGE_VAL));
    return steps > 0 && cell->high(steps - 1) > low;
  };
  if (std::none_of(cells.begin(), cells.end(), reaches_beyond)) return {low, low};
  return {low, quantile<&Ranking::high>(cells, weight)};
}

// The step that holds this share of the cell's weight.
std::size_t step_at(const Ranking& cell, double share) {
  return first_where(std::size_t{0}, cell.size() - 1,
                     [&](std::size_t k) { return cell.below(k + 1) > share * cell.total(); });
}

// The range of u that holds every cheapest one, for a threshold in this range.
Range cheapest_shares(const Rankings& cells, Range threshold) {
  const double total = total_of(cells);
  const auto crossing = [&](bool last) {
    const double from = last ? threshold.high : threshold.low;
    return least({0, 1}, [&](double share) {
      double slope = 0, size = 0;
      for (const Ranking* cell : cells) {
        const std::size_t k = step_at(*cell, share);
        const double away =
            ((last ? cell->low(k) : cell->high(k)) - from) * (cell->total() / total);
        slope += away, size += std::abs(away);
      }
      // Marks of 69.9 and 70.1 are equally far from 70, though their doubles are not.
      const double noise = 1e-12 * size + 2 * kEpsilon * std::abs(from);
      return last ? slope > noise : slope >= -noise;
    });
  };
  return {crossing(false), crossing(true)};
}

// The cell's steps of several values that touch one of `scores`, or lie at `shares` or next to
// them.
Ranking doubtful(const Ranking& cell, const std::vector<Range>& scores, const Range* shares) {
  Ranking windows(cell.weighted());
  if (cell.exact()) return windows;
  const std::size_t size = cell.size(), zero = 0;
  std::vector<std::pair<std::size_t, std::size_t>> runs;
  for (const Range& range : scores) {
    runs.emplace_back(first_where(zero, size, [&](auto k) { return cell.high(k) >= range.low; }),
                      first_where(zero, size, [&](auto k) { return cell.low(k) > range.high; }));
  }
  if (shares) {
    runs.emplace_back(std::max<std::size_t>(step_at(cell, shares->low), 1) - 1,
                      std::min(step_at(cell, shares->high) + 2, size));
  }
  std::sort(runs.begin(), runs.end());
  std::size_t k = 0;
  for (const auto& [first, last] : runs) {
    for (k = std::max(k, first); k < last; ++k) {
      if (cell.low(k) < cell.high(k)) windows.push(cell[k]);
    }
  }
  return windows;
}

// The flips that leave `share` of the cell not selected, where now the steps before `start` are.
Flips flips_of(const Ranking& cell, std::size_t start, double share, double threshold) {
  double goal = share * cell.total();
  // A goal that misses the edge of a step by rounding alone must flip no sliver of the next.
  const double slack = cell.total() * (cell.weighted() ? 1e-12 : 4 * kEpsilon);
  std::size_t end = first_where(std::size_t{0}, cell.size(),
                                [&](std::size_t k) { return cell.below(k) >= goal - slack; });
  if (cell.below(end) <= goal + slack) {
    goal = cell.below(end);
  } else if (end <= start) {
    --end;
  }
  const double low = std::min(goal, cell.below(start)), high = std::max(goal, cell.below(start));
  if (end == start || low == high) return {0, 0, 0};
  long double mean = 0;
  for (std::size_t k = std::min(start, end); k < std::max(start, end); ++k) {
    const double weight =
        std::clamp(cell.below(k + 1), low, high) - std::clamp(cell.below(k), low, high);
    mean += weight / (high - low) * std::abs(cell.low(k) - threshold + cell.offset(k));
  }
  const double farthest = end > start ? cell.high(end - 1) - threshold : threshold - cell.low(end);
  return {(high - low) / cell.total(), std::min(static_cast<double>(mean), farthest), farthest};
}

}  // namespace

std::pair<Cuts, std::vector<Ranking>> find_cuts(const Rankings& cells, const Rankings& everybody,
                                                const std::vector<Rankings>& strata,
                                                std::optional<double> threshold,
                                                const Team& whole_team) {
  std::size_t steps = 0;
  for (const Ranking* cell : cells) steps += cell->size();
  const Team team = whole_team.sized(steps, 1 << 13);
  const bool exact = std::all_of(cells.begin(), cells.end(), [](auto* c) { return c->exact(); });
  const std::vector<double> targets = targets_of(everybody);
  std::vector<Range> scores(targets.size());
  team.run(targets.size(), Schedule::kBalanced,
           [&](std::size_t k, int) { scores[k] = quantile_range(everybody, targets[k]); });

  Range cut{(scores[0].low + scores[1].low) / 2, (scores[0].high + scores[1].high) / 2};
  Cuts cuts{cut.low, std::nextafter(scores[0].low, HUGE_VAL), {}};
  if (threshold) {
    cuts.threshold = cuts.least_selected = *threshold;
    scores[0] = scores[1] = cut = {*threshold, *threshold};
  }
  for (std::size_t k = kMiddles; k < scores.size(); ++k) {
    if (k == kMiddles || scores[k].low > scores[k - 1].low)
      cuts.percentiles.push_back(scores[k].low);
  }

  std::vector<Ranking> windows(cells.size());
  if (exact) return {cuts, windows};
  std::vector<Range> shares(strata.size());
  team.run(strata.size(), Schedule::kBalanced,
           [&](std::size_t k, int) { shares[k] = cheapest_shares(strata[k], cut); });
  std::unordered_map<const Ranking*, const Range*> shares_of;
  for (std::size_t k = 0; k < strata.size(); ++k) {
    for (const Ranking* cell : strata[k]) shares_of[cell] = &shares[k];
  }
  for (std::size_t c = 0; c < cells.size(); ++c) {
    windows[c] = doubtful(*cells[c], scores, shares_of[cells[c]]);
  }
  return {cuts, std::move(windows)};
}

std::pair<double, std::vector<Flips>> cheapest_flips(const Rankings& stratum, const Cuts& cuts) {
  double unselected = 0;
  for (const Ranking* cell : stratum) unselected += cell->below(cell->before(cuts.least_selected));
  const Range cheapest = cheapest_shares(stratum, {cuts.threshold, cuts.threshold});
  const double share =
      std::min(std::max(unselected / total_of(stratum), cheapest.low), cheapest.high);
  std::vector<Flips> flips;
  for (const Ranking* cell : stratum) {
    flips.push_back(flips_of(*cell, cell->before(cuts.least_selected), share, cuts.threshold));
  }
  return {1 - share, flips};
}

}  // namespace wfair

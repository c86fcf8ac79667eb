#include "solve/refine.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

namespace wfair {
namespace {

constexpr int kMostZooms = 40;

// The bins from `first` to `last`, both included.
struct Run {
  std::size_t first, last;
};

// The bins whose two atoms may misprice their rows by more than `budget` in all.
//
// Two atoms are exact for a cubic. A row's cost departs from one at the jump, where it has a
// corner, and near the multiplier at which the jump opens, where its fourth derivative grows as
// the distance to the power −8/3. With `any_jump`, a corner counts however light its bin is.
std::optional<Run> doubtful(const std::vector<Bin>& bins, const Plan& plan, double budget,
                            bool any_jump) {
  const double c = std::abs(plan.multiplier()), jump = plan.jump.logit;
  if (c < 0.5 * kConvexLimit) return std::nullopt;
  const double centre = plan.branch.sign * (jump > 0 ? jump : kInflection + c / 12);
  const double softening = 0.5 * std::pow(std::abs(c / kConvexLimit - 1), 1.5);
  const auto has_corner = [&](const Bin& bin) {
    return jump > 0 && bin.low <= centre && centre <= bin.high && bin.low < bin.high;
  };
  std::vector<double> errors;
  double total = 0, worst = 0;
  for (const Bin& bin : bins) {
    const double distance = std::max({bin.low - centre, centre - bin.high, 0.0});
    const double width = bin.high - bin.low, weight = bin.plain.weight;
    double error = 0;
    if (distance <= 2 && c < 3 * kConvexLimit) {
      const double reach = std::max(std::hypot(distance, softening), width / 4 + 1e-100);
      error = 0.02 * weight * bin.plain.variance * std::pow(width / std::pow(reach, 4. / 3), 2);
    }
    if (has_corner(bin)) {
      error += 2 * (plan.jump.right - plan.jump.left) * weight * std::sqrt(bin.plain.variance);
    }
    errors.push_back(error);
    total += error;
    worst = std::max(worst, error);
  }
  std::optional<Run> run;
  for (std::size_t k = 0; k < bins.size(); ++k) {
    const bool corner = has_corner(bins[k]);
    if (total > budget ? corner || errors[k] >= 1e-3 * worst : corner && any_jump) {
      run = Run{run ? run->first : k, k};
    }
  }
  if (!run) return run;
  // The jump shifts a little once the bins are finer, so close neighbours come along.
  const auto [first, last] = *run;
  const double margin = 1.5 * (bins[last].high - bins[first].low);
  run->first -= first > 0 && bins[first].low - bins[first - 1].low <= margin;
  run->last += last + 1 < bins.size() && bins[last + 1].high - bins[last].high <= margin;
  return run;
}

void replace(std::vector<Bin>& bins, Run run, const std::vector<Bin>& finer) {
  double before = 0, after = 0;
  for (std::size_t k = run.first; k <= run.last; ++k) before += bins[k].plain.weight;
  for (const Bin& bin : finer) after += bin.plain.weight;
  if (!(std::abs(after - before) <= 1e-6 * before + 1e-200)) {
    throw std::domain_error(
        "the rows changed between two readings; audit data that stays the same, for example by "
        "persisting it first");
  }
  const auto place = bins.erase(bins.begin() + run.first, bins.begin() + run.last + 1);
  bins.insert(place, finer.begin(), finer.end());
}

}  // namespace

std::vector<Solution> solve_strata(const CellTable& table,
                                   const std::vector<std::vector<CellId>>& strata,
                                   const Request& request, const Zoom& zoom, const Team& team) {
  std::map<CellId, std::vector<Bin>> refined;
  const auto bins_of = [&](CellId cell) -> const std::vector<Bin>& {
    return refined.count(cell) ? refined[cell] : table.cells[cell].bins;
  };
  std::vector<Solution> solutions(strata.size());
  for (int round = 0; round <= kMostZooms; ++round) {
    std::vector<Window> windows;
    std::vector<Run> runs;
    for (std::size_t s = 0; s < strata.size(); ++s) {
      Solution& solution = solutions[s];
      if (round > 0 && !solution.approximate) continue;
      std::vector<Cell> cells;
      for (const CellId cell : strata[s]) {
        const std::vector<Bin>& bins = bins_of(cell);
        cells.push_back(refined.count(cell) ? Cell({bins.data(), bins.size()}, table.weighted)
                                            : table.atoms(cell));
      }
      solution = solve(cells, request, team);
      for (std::size_t g = 0; g < cells.size(); ++g) {
        const CellSolution& cell = solution.cells[g];
        const std::vector<Bin>& bins = bins_of(strata[s][g]);
        const double budget = request.exact_plan ? 2e-10 * cell.moments.weight
                                                 : 1e-9 * solution.cost * solution.weight;
        if (const auto run = doubtful(bins, cell.plan, budget, request.exact_plan || !zoom)) {
          windows.push_back({strata[s][g], bins[run->first].low, bins[run->last].high});
          runs.push_back(*run);
          solution.approximate = true;
        }
      }
    }
    if (windows.empty() || !zoom) return solutions;
    const CellTable finer = zoom(windows);
    for (std::size_t k = 0; k < windows.size(); ++k) {
      const CellId cell = windows[k].cell;
      replace(refined.try_emplace(cell, table.cells[cell].bins).first->second, runs[k],
              k < finer.cells.size() ? finer.cells[k].bins : std::vector<Bin>{});
    }
  }
  throw NotConverged("the bins around the jump");
}

}  // namespace wfair

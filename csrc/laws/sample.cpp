#include "laws/sample.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <tuple>

#include "solve/jump.hpp"

namespace wfair {
namespace {

using Points = std::vector<Point>;

template <class Term>
double sum(const Points& points, Term term) {
  double total = 0;
  for (const Point& point : points) total += std::invoke(term, point);
  return total;
}

// In an order that does not depend on that of the rows, with weights that add up to 1.
Points points_of(const CellTable& table, CellId cell) {
  Points points = table.points(cell);
  points.erase(std::remove_if(points.begin(), points.end(),
                              [](const Point& p) { return !(p.rows > 0 && p.weight > 0); }),
               points.end());
  std::sort(points.begin(), points.end(), [](const Point& a, const Point& b) {
    return std::tie(a.value, a.weight) < std::tie(b.value, b.weight);
  });
  const double total = sum(points, &Point::weight);
  for (Point& point : points) {
    point.weight /= total;
    point.squared_weight = (table.weighted ? point.squared_weight / total : point.weight) / total;
  }
  return points;
}

// Pairs of a weight and its number of rows.
using WeightLevels = std::vector<std::pair<double, double>>;

// Two weights with this mean, and `spread` times its square as their variance.
void add_two_weights(double count, double mean, double spread, WeightLevels& levels) {
  const double heavy = std::max(1.0, std::floor(count / (2 + 2 * spread) + 0.01));
  const double light = count - heavy;
  levels.emplace_back(mean * (1 + std::sqrt(spread * (light / heavy))), heavy);
  if (light == 0) return;
  levels.emplace_back(mean * std::max(0.0, 1 - std::sqrt(spread * (heavy / light))), light);
}

// The same, in the shape of a lognormal law. Where most rows are tied, a cell's mean rests on the
// weights of the few others, and two values would make all others seem unusual.
void add_lognormal_weights(double count, double mean, double spread, WeightLevels& levels) {
  WeightLevels scores;  // normal ones, less the highest
  for (double z = -3, placed = 0; placed < count; z += 0.5) {
    const double end = std::round(count * 0.5 * std::erfc(-(z + 0.25) / std::sqrt(2.0)));
    if (end > placed) scores.emplace_back(z, end - placed);
    placed = end;
  }
  for (auto& [z, rows] : scores) z -= scores.back().first;
  const auto moment = [&](double power) {
    double total = 0;
    for (const auto& [z, rows] : scores) total += rows * std::exp(power * z);
    return total / count;
  };
  double scale = 0;
  for (double step = 8; step > 1e-6; step /= 2) {
    const double first = moment(scale + step);
    if (moment(2 * (scale + step)) <= (1 + spread) * first * first) scale += step;
  }
  const double unit = mean / moment(scale);
  for (const auto& [z, rows] : scores) levels.emplace_back(unit * std::exp(scale * z), rows);
}

// The rows' weights. Of rows that share an atom, only the weights' mean and spread are known.
Pool weight_pool_of(const Points& points, std::size_t rows) {
  constexpr double kManyRows = 64, kLargeShare = 1.0 / 16;
  WeightLevels weights;
  double end = 0.4987, placed = 0, total = 0;
  for (const Point& point : points) {
    end += point.rows;
    const double count = std::floor(end) - placed;
    if (count == 0) continue;
    const double mean = point.weight / point.rows;
    const double excess = point.squared_weight / point.weight / mean - 1;
    const double spread = count > 1 && excess > 1e-9 ? std::min(excess, count - 1) : 0;
    const bool large = count >= std::max(kManyRows, kLargeShare * static_cast<double>(rows));
    (large ? add_lognormal_weights : add_two_weights)(count, mean, spread, weights);
    placed += count;
  }
  for (const auto& [weight, count] : weights) total += weight * count;
  for (auto& [weight, count] : weights) weight /= total;
  return {std::move(weights), rows};
}

// All of a part but its observed mean and its spread.
Sample::Part describe(const Points& points, std::size_t place, std::size_t rows) {
  const auto n = static_cast<double>(rows);
  const double size = 1 / sum(points, &Point::squared_weight);
  if (size > n * (1 - 1e-9)) return {place, rows, n, {}, 0, {}, {}};
  Sample::Part part{place, rows, size, {}, 0, weight_pool_of(points, rows), {}};
  if (rows <= Sample::kMostWeights) part.weights = part.weight_pool.rows();
  return part;
}

double sum(const std::vector<Points>& cells, double (*term)(const Point&)) {
  double total = 0;
  for (const Points& points : cells) total += sum(points, term);
  return total;
}

Pool pool_of(const std::vector<Points>& cells, std::size_t size) {
  std::vector<std::pair<double, double>> values;
  for (const Points& points : cells) {
    for (const Point& point : points) values.emplace_back(point.value, point.rows);
  }
  return {std::move(values), size};
}

// Values are first cut to within two interquartile ranges of the pool's quartiles. A real model has
// a few far-out logits, and the cell that happens to hold one is no wider for that.
void measure_spreads(const std::vector<Points>& cells, std::size_t size,
                     std::vector<Sample::Part>& parts) {
  const Pool pool = pool_of(cells, size);
  const double low = pool.row(size / 4), high = pool.row(size - 1 - size / 4);
  const double reach = 2 * (high - low);
  const auto cut = [&](const Point& p) {
    return std::clamp(p.value, low - reach, high + reach) - low;
  };
  for (Sample::Part& part : parts) {
    const Points& points = cells[part.place];
    const auto n = static_cast<double>(part.rows);
    const double centre = sum(points, [&](auto& p) { return p.rows / n * cut(p); });
    part.spread = sum(points, [&](auto& p) { return p.rows / n * std::abs(cut(p) - centre); });
  }
}

template <class Map>
void map_values(std::vector<Points>& cells, Map map) {
  for (Points& points : cells) {
    for (Point& point : points) point.value = map(point.value);
  }
}

// Turns the values into standard scores, and returns their unit: 0 if they are all the same.
double standardise(std::vector<Points>& cells, double rows, bool raw) {
  // Differences from a score among them keep their digits, however narrow or saturated they are.
  const double origin = cells[0][cells[0].size() / 2].value;
  double reach = 0;
  map_values(cells, [&](double value) {
    const double score = raw ? 0.5 * value - 0.5 * origin : score_difference(value, origin);
    reach = std::max(reach, std::abs(score));
    return score;
  });
  if (reach == 0) return 0;
  map_values(cells, [&](double score) { return score / reach; });
  const double mean = sum(cells, [](auto& p) { return p.rows * p.value; }) / rows;
  map_values(cells, [&](double score) { return score - mean; });
  const double variance = sum(cells, [](auto& p) { return p.rows * p.value * p.value; }) / rows;
  map_values(cells, [unit = std::sqrt(variance)](double score) { return score / unit; });
  return std::sqrt(variance) * reach * (raw ? 2 : 1);
}

Mean observe(const Points& points, const Sample::Part& part) {
  const double mean = sum(points, [](auto& p) { return p.weight * p.value; });
  const auto square = [&](auto& p) {
    return p.squared_weight * (p.value - mean) * (p.value - mean);
  };
  return {mean, sum(points, square) + part.pseudo_row()};
}

template <class Map>
void add_tilt(const Points& points, const Sample::Part& part, Map f, Tilt& tilt) {
  const auto n = static_cast<double>(part.rows);
  const double mean = sum(points, [&](auto& p) { return p.rows * f(p.value); }) / n;
  const auto apart = [&](const Point& p) { return f(p.value) - mean; };
  const double squares = sum(points, [&](auto& p) { return p.rows * apart(p) * apart(p); });
  tilt.sum += n * sum(points, [&](auto& p) { return p.weight * apart(p); });
  tilt.variance += n * (n / part.size - 1) * squares / (n - 1);
}

}  // namespace

Sample::Sample(const CellTable& table, const std::vector<CellId>& ids,
               const std::vector<double>& variances) {
  std::vector<Points> cells;
  std::size_t size = 0;
  for (const CellId id : ids) {
    cells.push_back(points_of(table, id));
    parts.push_back(describe(cells.back(), parts.size(), table.cells[id].rows));
    size += parts.back().rows;
    weighted = weighted || !parts.back().even();
  }
  const auto rows = static_cast<double>(size);
  for (const Part& part : parts) {
    // Only an atom of one value has a whole number of rows.
    grain += sum(cells[part.place], [&](auto& p) {
      const bool exact =
          !p.blurred && std::abs(p.rows - std::round(p.rows)) < 1e-6 + 1e-11 * p.rows;
      return exact ? 0 : p.rows / rows * p.rows / static_cast<double>(part.rows);
    });
  }
  // Sizes that differ by rounding alone keep their order.
  std::stable_sort(parts.begin(), parts.end(), [](const Part& a, const Part& b) {
    return static_cast<float>(a.size) > static_cast<float>(b.size);
  });
  measure_spreads(cells, size, parts);
  const double unit = standardise(cells, rows, table.raw);
  constant = !(unit > 0);
  if (constant) return;
  for (const Part& part : parts) {
    if (part.even()) continue;
    add_tilt(cells[part.place], part, [](double score) { return score; }, tilts[0]);
    add_tilt(cells[part.place], part, [](double score) { return std::abs(score); }, tilts[1]);
  }

  // Scores and their negatives get the same draws: the long tail, if there is one, is on the right.
  skewness = sum(cells, [](auto& p) { return p.rows * p.value * p.value * p.value; }) / rows;
  const double lead = observe(cells[parts.back().place], parts.back()).value;
  if ((std::abs(skewness) > 1e-6 ? skewness : lead) < 0) {
    map_values(cells, [](double score) { return -score; });
  }
  skewness = std::abs(skewness);

  for (Part& part : parts) {
    part.observed = observe(cells[part.place], part);
    if (table.weighted && table.binned() && unit > 1e-100) {
      part.observed.variance = variances[part.place] / unit / unit / part.size + part.pseudo_row();
    }
  }
  pool = pool_of(cells, size);
  symmetric = skewness <= 1e-6 && std::abs(pool.row(0) + pool.row(size - 1)) <= 1e-6;
}

}  // namespace wfair

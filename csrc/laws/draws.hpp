// The cells' means that a stratum would have, were its scores dealt to its cells at random.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "laws/sample.hpp"

namespace wfair {

class Draws {
 public:
  using Take = std::function<void(const std::vector<Mean>&)>;

  virtual ~Draws() = default;

  // The first few cells may be so large that their means are normal. Those are not drawn.
  virtual std::size_t normal_cells() const { return 0; }
  // About how many random numbers a draw takes.
  virtual std::size_t work() const = 0;
  // Calls take(means) for each of `count` draws. The means are in the order of the sample's parts.
  virtual void make(Random random, std::size_t count, const Take& take) const = 0;
};

// Σw h, Σw²h, Σw²h² and Σw², over rows whose weights add up to 1.
struct WeightedSums {
  double value = 0, first = 0, second = 0, squares = 0;

  void add(double weight, double score) {
    const double term = weight * score;
    value += term;
    first += weight * term;
    second += term * term;
    squares += weight * weight;
  }

  Mean mean(const Sample::Part& part) const {
    const double scatter = second - value * (2 * first - value * squares);
    return {value, std::max(0.0, scatter) + part.pseudo_row()};
  }
};

// The mean of a cell whose rows have these scores, in turn.
template <class Next>
Mean mean_of(const Sample::Part& part, Next next) {
  WeightedSums sums;
  for (const double weight : part.weights) sums.add(weight, next());
  return sums.mean(part);
}

// Sums over rows of equal weight.
struct Sums {
  double first = 0, second = 0;

  void add(double score) {
    first += score;
    second += score * score;
  }

  Mean mean(double rows) const {
    const double each = 1 / rows, value = first * each;
    return {value, (std::max(0.0, second - first * value) + 1) * each * each};
  }
};

// True reshuffles of all the rows, or null if they would cost much more than `from_pool`.
std::unique_ptr<Draws> reshuffles(const Sample& sample);

// For strata of thousands of rows: no cell costs more than about a hundred picks. Both keep a
// reference to the sample.
std::unique_ptr<Draws> from_pool(const Sample& sample);

}  // namespace wfair

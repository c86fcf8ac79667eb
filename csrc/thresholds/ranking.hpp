// A cell's scores in rising order, as the steps of their cumulative weight.
//
// Neighbouring scores share a step when there are too many. Every question is then answered twice,
// with each step's scores at its low end and at its high end, and the steps that lie between the
// two answers are read again until each holds one value.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"
#include "util/order.hpp"

namespace wfair {

// Σ1, Σw and √Σw² over some people.
struct Mass {
  double people, weight, norm;
};

struct Step {
  double low, high;  // no score of its rows lies outside
  double offset;     // of their mean from `low`
  Mass mass;
};

// Steps do not overlap. Rows without weights, each a step, take 16 bytes.
class Ranking {
 public:
  explicit Ranking(bool weighted = false) : weighted_(weighted) {}

  void reserve(std::size_t steps, bool wide);
  // Adds a step above all others.
  void push(const Step& step) {
    if (step.low < step.high || !wide_.empty()) {
      while (wide_.size() < size()) wide_.push_back({low_[wide_.size()], 0});
      wide_.push_back({step.high, step.offset});
    }
    low_.push_back(step.low);
    below_.push_back(total() + step.mass.weight);
    if (weighted_) masses_.push_back(step.mass);
  }

  bool weighted() const { return weighted_; }
  bool exact() const { return wide_.empty(); }  // each step holds one value
  std::size_t size() const { return low_.size(); }
  double low(std::size_t k) const { return low_[k]; }
  double high(std::size_t k) const { return exact() ? low_[k] : wide_[k].high; }
  double offset(std::size_t k) const { return exact() ? 0 : wide_[k].offset; }
  double below(std::size_t k) const { return below_[k]; }  // the weight of the first k steps
  double total() const { return below_.back(); }

  Step operator[](std::size_t k) const {
    const double people = below_[k + 1] - below_[k];
    return {low(k), high(k), offset(k),
            weighted_ ? masses_[k] : Mass{people, people, std::sqrt(people)}};
  }

  // How many steps start below `score`.
  std::size_t before(double score) const;
  // Whether `score` lies in a step.
  bool holds(double score) const;
  // Of steps [first, last).
  Mass mass(std::size_t first, std::size_t last) const;

 private:
  struct Width {
    double high, offset;
  };

  bool weighted_;
  std::vector<double> low_, below_{0};
  std::vector<Width> wide_;
  std::vector<Mass> masses_;
};

// The steps of both, pooled by the leading bits of their scores: at most `most`, and one more for
// each of the steps of `windows`, which none crosses. Pooling so gives the same steps in any order.
Ranking merged(const Ranking& one, const Ranking& other, std::size_t most, const Ranking& windows);

// Puts `finer` in the place of the steps that are `windows`. Returns false, and does nothing,
// unless it has as many people in each.
bool refine(Ranking& ranking, const Ranking& windows, const Ranking& finer);

}  // namespace wfair

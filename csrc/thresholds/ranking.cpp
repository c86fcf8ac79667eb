#include "thresholds/ranking.hpp"

#include <algorithm>
#include <array>

namespace wfair {
namespace {

// Adds up steps, from the lowest. The wider type holds the square of any weight.
class Pool {
 public:
  bool empty() const { return people_ == 0; }

  void add(const Step& step) {
    if (empty()) low_ = high_ = step.low;
    high_ = std::max(high_, step.high);
    const long double weight = step.mass.weight, norm = step.mass.norm;
    people_ += step.mass.people;
    weight_ += weight;
    squares_ += norm * norm;
    offsets_ += weight * (step.low - low_ + step.offset);
  }

  Step step() const {
    const double offset = empty() ? 0 : static_cast<double>(offsets_ / weight_);
    const Mass mass{people_, static_cast<double>(weight_),
                    static_cast<double>(std::sqrt(squares_))};
    return {low_, high_, offset, mass};
  }

 private:
  double low_ = 0, high_ = 0, people_ = 0;
  long double weight_ = 0, squares_ = 0, offsets_ = 0;
};

// Calls visit(ranking, k) for the steps of both, by their low ends.
template <class Visit>
void interleave(const Ranking& one, const Ranking& other, Visit visit) {
  for (std::size_t i = 0, j = 0; i < one.size() || j < other.size();) {
    const bool first = j == other.size() || (i < one.size() && one.low(i) <= other.low(j));
    first ? visit(one, i++) : visit(other, j++);
  }
}

// The fewest last bits to ignore, so that no step is cut and at most `most` are left.
int ignored_bits(const Ranking& one, const Ranking& other, std::size_t most) {
  std::array<std::size_t, 65> changes{};  // from one step to the next, by their highest bit
  std::uint64_t within = 0, previous = 0;
  interleave(one, other, [&](const Ranking& ranking, std::size_t k) {
    const std::uint64_t low = ordinal(ranking.low(k));
    within |= low ^ ordinal(ranking.high(k));
    ++changes[previous ? bit_length(low ^ previous) : 0];
    previous = low;
  });
  int bits = 64;
  for (std::size_t steps = 1; bits > 0 && (steps += changes[bits]) <= most;) --bits;
  return std::max(bits, bit_length(within));
}

}  // namespace

void Ranking::reserve(std::size_t steps, bool wide) {
  low_.reserve(steps);
  below_.reserve(steps + 1);
  if (wide) wide_.reserve(steps);
  if (weighted_) masses_.reserve(steps);
}

std::size_t Ranking::before(double score) const {
  return static_cast<std::size_t>(std::lower_bound(low_.begin(), low_.end(), score) - low_.begin());
}

bool Ranking::holds(double score) const {
  const std::size_t steps = before(std::nextafter(score, HUGE_VAL));
  return steps > 0 && score <= high(steps - 1);
}

Mass Ranking::mass(std::size_t first, std::size_t last) const {
  if (!weighted_) {
    const double people = below_[last] - below_[first];
    return {people, people, std::sqrt(people)};
  }
  Pool pool;
  for (std::size_t k = first; k < last; ++k) pool.add((*this)[k]);
  return pool.step().mass;
}

Ranking merged(const Ranking& one, const Ranking& other, std::size_t most, const Ranking& windows) {
  const int bits = ignored_bits(one, other, most);
  Ranking both(one.weighted() || other.weighted());
  both.reserve(std::min(one.size() + other.size(), most + windows.size()), bits > 0);
  Pool pool;
  std::uint64_t previous = 0;
  std::size_t window = 0;
  interleave(one, other, [&](const Ranking& ranking, std::size_t k) {
    const Step step = ranking[k];
    bool apart = bit_length(ordinal(step.low) ^ previous) > bits;
    for (; window < windows.size() && windows.low(window) <= step.low; ++window) apart = true;
    if (apart && !pool.empty()) {
      both.push(pool.step());
      pool = {};
    }
    pool.add(step);
    previous = ordinal(step.low);
  });
  if (!pool.empty()) both.push(pool.step());
  return both;
}

bool refine(Ranking& ranking, const Ranking& windows, const Ranking& finer) {
  Ranking refined(ranking.weighted());
  refined.reserve(ranking.size() + finer.size(), true);
  std::size_t window = 0, next = 0;
  for (std::size_t k = 0; k < ranking.size(); ++k) {
    if (window == windows.size() || windows.low(window) != ranking.low(k)) {
      refined.push(ranking[k]);
      continue;
    }
    double people = 0;
    for (; next < finer.size() && finer.low(next) <= ranking.high(k); ++next) {
      const Step step = finer[next];
      people += step.mass.people;
      refined.push(step);
    }
    if (people != windows[window++].mass.people) return false;
  }
  ranking = std::move(refined);
  return true;
}

}  // namespace wfair

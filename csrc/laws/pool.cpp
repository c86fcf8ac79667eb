#include "laws/pool.hpp"

#include <algorithm>

namespace wfair {

Pool::Pool(std::vector<std::pair<double, double>> scores, std::size_t size) : size_(size) {
  std::sort(scores.begin(), scores.end());
  double end = 0;
  for (const auto& [score, rows] : scores) {
    if (scores_.empty() || scores_.back() != score) {
      scores_.push_back(score);
      ends_.push_back(0);
    }
    ends_.back() = end += rows;
  }
}

double Pool::at(double rank) const {
  return scores_[std::upper_bound(ends_.begin(), ends_.end() - 1, rank) - ends_.begin()];
}

std::vector<double> Pool::rows() const {
  std::vector<double> all(size_);
  for (std::size_t r = 0, k = 0; r < size_; ++r) {
    while (k + 1 < ends_.size() && ends_[k] <= static_cast<double>(r) + kHalf) ++k;
    all[r] = scores_[k];
  }
  return all;
}

Pool::Shape Pool::shape(std::size_t first, std::size_t end) const {
  Shape shape{};
  if (first == end) return shape;
  const auto from = static_cast<double>(first), to = static_cast<double>(end);
  const auto share = [&](std::size_t k) {
    return std::max(0.0, std::min(ends_[k], to) - std::max(k ? ends_[k - 1] : 0, from)) /
           (to - from);
  };
  for (std::size_t k = 0; k < scores_.size(); ++k) shape.mean += share(k) * scores_[k];
  for (std::size_t k = 0; k < scores_.size(); ++k) {
    const double offset = scores_[k] - shape.mean, square = share(k) * offset * offset;
    shape.variance += square;
    shape.third += square * offset;
    shape.fourth += square * offset * offset;
  }
  return shape;
}

Extremes::Extremes(const Pool& pool, std::size_t count)
    : count_(count), between_(pool.size() - count) {
  for (std::size_t most = count; lowest_ < most;) {
    const std::size_t r = (lowest_ + most) / 2;
    if (pool.row(r) + pool.row(r + between_) < -1e-6) {  // a tie must not be left to rounding
      lowest_ = r + 1;
    } else {
      most = r;
    }
  }
  bulk_ = pool.shape(lowest_, lowest_ + between_);
  for (std::size_t slot = 0; slot < kSlots; ++slot) {
    quantiles_.push_back(at(pool, (static_cast<double>(slot) + 0.4987) / kSlots));
  }
}

double Extremes::at(const Pool& pool, double fraction) const {
  const double rank = fraction * static_cast<double>(count_);
  return pool.at(rank + static_cast<double>(skip(static_cast<std::size_t>(rank))));
}

}  // namespace wfair

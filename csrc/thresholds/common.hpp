// The scores that a sample has more than once, in rising order, and a quick way to know them.
#pragma once

#include <array>
#include <vector>

#include "util/order.hpp"

namespace wfair {

class CommonScores {
 public:
  // The sample is in rising order. Of two scores with one hash, only the first is taken.
  explicit CommonScores(const std::vector<double>& sample) {
    std::size_t covered = 0;
    for (std::size_t start = 0, end = 0; start < sample.size(); start = end) {
      const double score = sample[start] + 0.0;
      while (end < sample.size() && sample[end] == score) ++end;
      if (end - start < 2 || places_[hash(score)] > 0) continue;
      places_[hash(score)] = static_cast<std::uint16_t>(scores_.size());
      scores_.push_back(score), covered += end - start;
    }
    if (covered > 0) share_ = static_cast<double>(covered) / static_cast<double>(sample.size());
  }

  std::size_t size() const { return scores_.size() - 1; }
  double operator[](std::size_t k) const { return scores_[k + 1]; }
  double share() const { return share_; }  // of the sample

  // A score's place among them, or else more than any. It must not be −0.
  std::size_t find(double score) const {
    const std::size_t place = places_[hash(score)];
    return scores_[place] == score ? place - 1 : SIZE_MAX;
  }

 private:
  static constexpr int kBits = 13;
  static std::size_t hash(double score) {
    return bits_of(score) * 0x9e3779b97f4a7c15 >> (64 - kBits);
  }

  std::vector<double> scores_{__builtin_nan("")};  // the first stands for none
  std::array<std::uint16_t, 1 << kBits> places_{};
  double share_ = 0;
};

}  // namespace wfair

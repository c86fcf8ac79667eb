// A stratum's scores without their groups, in rising order.
#pragma once

#include <utility>
#include <vector>

#include "laws/random.hpp"

namespace wfair {

// Row r of a pool is its quantile at rank r + 1/2, so an atom may stand for a fraction of a row.
class Pool {
 public:
  // The mean and the next three central moments.
  struct Shape {
    double mean, variance, third, fourth;
  };

  Pool() = default;
  // From pairs of a score and its rows, which add up to `size`.
  Pool(std::vector<std::pair<double, double>> scores, std::size_t size);

  std::size_t size() const { return size_; }
  double at(double rank) const;
  double row(std::size_t r) const { return at(static_cast<double>(r) + kHalf); }
  std::vector<double> rows() const;
  // Of the rows from `first` up to `end`.
  Shape shape(std::size_t first, std::size_t end) const;

 private:
  // Not quite a half, where the atoms of a symmetric bin end: rounding would choose between them.
  static constexpr double kHalf = 0.4987;

  std::vector<double> scores_, ends_;  // a score holds the ranks below its end
  std::size_t size_ = 0;
};

// The rows of a pool that lie furthest from 0, and the shape of the rest: its bulk.
class Extremes {
 public:
  Extremes(const Pool& pool, std::size_t count);

  std::size_t size() const { return count_; }
  const Pool::Shape& bulk() const { return bulk_; }
  double row(const Pool& pool, std::size_t r) const { return pool.row(r + skip(r)); }

  // One of them at random. A table of quantiles serves, except near its ends.
  double pick(const Pool& pool, Random& random) const {
    const std::uint64_t bits = random.bits();
    const std::size_t slot = bits >> (64 - kSlotBits);
    if (slot - kEnd < kSlots - 2 * kEnd) return quantiles_[slot];
    return at(pool, Random::to_unit(bits));
  }

 private:
  static constexpr std::size_t kSlotBits = 12, kSlots = 1 << kSlotBits, kEnd = 32;

  std::size_t skip(std::size_t r) const { return r < lowest_ ? 0 : between_; }
  double at(const Pool& pool, double fraction) const;

  std::size_t count_, lowest_ = 0, between_;  // the bulk has `between_` rows, after `lowest_`
  Pool::Shape bulk_;
  std::vector<double> quantiles_;
};

}  // namespace wfair

// A cell's mean is far from normal only through the few most extreme scores that it gets. So those
// are drawn one by one, and the sums over the rest of its rows from their normal law. With uneven
// weights, so are the scores of its heaviest rows.
#include <cmath>
#include <map>
#include <optional>

#include "laws/draws.hpp"

namespace wfair {
namespace {

// A cell expects from this many extremes to twice as many. The skewness that the normal law of the
// rest then misses is below 0.4 / √kExtremes.
constexpr double kExtremes = 24;
constexpr std::size_t kMostWeightedPicks = 256, kHeavyRows = 48;
// A cell that holds 1 / kLargeShare of the pool or more is dealt its extremes without replacement:
// when a few scores dominate, a second copy of one is a sample that could not have been.
constexpr double kLargeShare = 32;
constexpr std::size_t kSeatBits = 10, kSeatSlots = 1 << kSeatBits;

// The distribution function of a binomial count whose mean is at most 2 · kExtremes.
std::vector<double> binomial(double trials, double chance) {
  std::vector<double> below;
  double mass = std::exp(trials * std::log1p(-chance)), total = 0;
  for (double k = 0; k <= trials && k < 128; ++k) {
    below.push_back(total += mass);
    mass *= (trials - k) / (k + 1) * chance / (1 - chance);
  }
  return below;
}

void add_bulk(Sums& sums, double rows, const Pool::Shape& bulk, Random& random) {
  const auto [x, y] = random.normals();
  const double slope = bulk.variance > 1e-12 ? bulk.third / bulk.variance : 0;
  const double apart = bulk.fourth - bulk.variance * bulk.variance - slope * bulk.third;
  const double first = std::sqrt(rows * bulk.variance) * x;
  const double second =
      rows * bulk.variance + slope * first + (apart > 1e-12 ? std::sqrt(rows * apart) * y : 0);
  sums.first += rows * bulk.mean + first;
  sums.second += bulk.mean * (rows * bulk.mean + 2 * first) + second;
}

// The weights of a cell's rows, less the kHeavyRows heaviest.
class LightRows {
 public:
  explicit LightRows(const Pool& weights)
      : pool_(weights), rows_(static_cast<double>(weights.size() - kHeavyRows)) {
    const auto [mean, variance, third, fourth] = weights.shape(0, weights.size() - kHeavyRows);
    weight = rows_ * mean, squares = rows_ * (variance + mean * mean);
    const double cubes = rows_ * (third + mean * (3 * variance + mean * mean));
    skewed_size =
        cubes > 0 ? std::clamp(squares * (squares / cubes) * (squares / cubes), 1.0, rows_) : 1;
    for (std::size_t slot = 0; slot < kSlots; ++slot) {
      quantiles_.push_back(weights.at((static_cast<double>(slot) + 0.4987) / kSlots * rows_));
    }
  }

  // One of them at random. A table of quantiles serves, except for the heaviest.
  double pick(Random& random) const {
    const std::uint64_t bits = random.bits();
    const std::size_t slot = bits >> (64 - kSlotBits);
    return slot < kSlots - kEnd ? quantiles_[slot] : pool_.at(Random::to_unit(bits) * rows_);
  }

  double weight, squares;  // Σw and Σw²
  double skewed_size;      // (Σw²)³ / (Σw³)²: so many equal rows have a mean as skewed as theirs

 private:
  static constexpr std::size_t kSlotBits = 8, kSlots = 1 << kSlotBits, kEnd = 4;

  const Pool& pool_;
  double rows_;
  std::vector<double> quantiles_;
};

class FromPool final : public Draws {
 public:
  explicit FromPool(const Sample& sample) : parts_(sample.parts), pool_(sample.pool) {
    // Each t² has a mean of about 1 + 2 (1 + γ²) / n. Over the cells that are taken for normal, the
    // excess stays below 3% of the sum's standard deviation.
    const double normal_from = 50 * (1 + sample.skewness * sample.skewness) *
                               std::sqrt(static_cast<double>(parts_.size()));
    while (normal_ < parts_.size() && parts_[normal_].size >= normal_from) ++normal_;
    const auto size = static_cast<double>(pool_.size());
    if (normal_ == 0 && !sample.weighted) {
      while (dealt_ < parts_.size() && parts_[dealt_].size * kLargeShare >= size) ++dealt_;
    }
    if (dealt_ > 0) prepare_deck();
    work_ = deck_.size() + 1;
    cells_.resize(parts_.size());
    for (std::size_t g = normal_ + dealt_; g < parts_.size(); ++g) {
      const Sample::Part& part = parts_[g];
      Picked& cell = cells_[g];
      cell.rows = static_cast<double>(part.rows);
      if (!part.even() && part.rows <= kMostWeightedPicks) {
        cell.heavy = part.weights, cell.rows = 0;
      } else if (!part.even()) {
        for (std::size_t r = part.rows - kHeavyRows; r < part.rows; ++r) {
          cell.heavy.push_back(part.weight_pool.row(r));
        }
        cell.light.emplace(part.weight_pool), cell.rows -= kHeavyRows;
      }
      if (!part.even()) whole_ = &extremes(0);
      const int tier = cell.rows > 4 * kExtremes ? tier_of(cell.rows) : 0;
      cell.extremes = &extremes(tier);
      if (tier > 0) {
        cell.counts = binomial(cell.rows, static_cast<double>(cell.extremes->size()) / size);
      }
      work_ += std::min<std::size_t>(part.rows, 64);
    }
  }

  std::size_t normal_cells() const override { return normal_; }
  std::size_t work() const override { return work_; }

  void make(Random random, std::size_t count, const Take& take) const override {
    std::vector<Mean> means(parts_.size());
    for (; count > 0; --count) {
      if (dealt_ > 0) deal(random, means);
      for (std::size_t g = normal_ + dealt_; g < parts_.size(); ++g) {
        means[g] = parts_[g].even() ? pick(cells_[g], random)
                                    : pick_weighted(cells_[g], random).mean(parts_[g]);
      }
      take(means);
    }
  }

 private:
  struct Picked {
    std::vector<double> heavy;  // the weights of the rows that each get a pick from the whole pool
    std::optional<LightRows> light;
    double rows = 0;  // that are not heavy
    const Extremes* extremes = nullptr;
    std::vector<double> counts;  // the law of how many extremes it gets; empty if all its rows
  };

  static int tier_of(double rows) { return std::max(0, std::ilogb(rows / kExtremes)); }

  // The most extreme 2^−tier of the pool.
  const Extremes& extremes(int tier) {
    return tiers_.try_emplace(tier, pool_, pool_.size() >> tier).first->second;
  }

  void prepare_deck() {
    deck_extremes_ = &extremes(tier_of(parts_[dealt_ - 1].size));
    for (std::size_t r = 0; r < deck_extremes_->size(); ++r) {
      deck_.push_back(deck_extremes_->row(pool_, r));
    }
    const auto size = static_cast<double>(pool_.size());
    starts_ = {0};
    for (std::size_t g = 0; g < dealt_; ++g) starts_.push_back(starts_.back() + parts_[g].size);
    starts_.push_back(size);
    for (std::size_t slot = 0, owner = 0; slot < kSeatSlots; ++slot) {
      while (starts_[owner + 1] <= size * static_cast<double>(slot) / kSeatSlots) ++owner;
      owners_.push_back(owner);
    }
  }

  // Each extreme takes a random seat among the pool's, and tries again if that one is taken.
  void deal(Random& random, std::vector<Mean>& means) const {
    constexpr auto kMost = static_cast<std::size_t>(kLargeShare) + 1;
    Sums sums[kMost];
    double ends[kMost];  // of each cell's free seats
    std::copy(starts_.begin() + 1, starts_.end(), ends);
    for (std::size_t k = 0; k < deck_.size();) {
      const std::uint64_t bits = random.bits();
      const double seat = Random::to_unit(bits) * starts_.back();
      std::size_t owner = owners_[bits >> (64 - kSeatBits)];
      while (owner < dealt_ && seat >= starts_[owner + 1]) ++owner;
      if (seat >= ends[owner]) continue;
      ends[owner] -= 1;
      sums[owner].add(deck_[k++]);
    }
    for (std::size_t g = 0; g < dealt_; ++g) {
      add_bulk(sums[g], ends[g] - starts_[g], deck_extremes_->bulk(), random);
      means[g] = sums[g].mean(parts_[g].size);
    }
  }

  // How many extremes the cell's rows get.
  static std::ptrdiff_t picks_of(const Picked& cell, Random& random) {
    const std::vector<double>& law = cell.counts;
    if (law.empty()) return static_cast<std::ptrdiff_t>(cell.rows);
    return std::upper_bound(law.begin(), law.end() - 1, random.uniform()) - law.begin();
  }

  Mean pick(const Picked& cell, Random& random) const {
    Sums sums;
    std::ptrdiff_t picks = picks_of(cell, random);
    if (!cell.counts.empty()) {
      add_bulk(sums, cell.rows - static_cast<double>(picks), cell.extremes->bulk(), random);
    }
    for (; picks > 0; --picks) sums.add(cell.extremes->pick(pool_, random));
    return sums.mean(cell.rows);
  }

  WeightedSums pick_weighted(const Picked& cell, Random& random) const {
    WeightedSums sums;
    if (cell.light) {
      double weight = cell.light->weight;
      for (std::ptrdiff_t picks = picks_of(cell, random); picks > 0; --picks) {
        const double picked = cell.light->pick(random);
        sums.add(picked, cell.extremes->pick(pool_, random));
        weight -= picked;
      }
      // The other light rows stand in as so many of one weight.
      const Pool::Shape& bulk = cell.extremes->bulk();
      const double rows = cell.light->skewed_size;
      const double squares = std::max(0.0, cell.light->squares - sums.squares),
                   square = squares / rows;
      Sums rest;
      add_bulk(rest, rows, bulk, random);
      sums.value += weight * bulk.mean + std::sqrt(square) * (rest.first - rows * bulk.mean);
      sums.first += square * rest.first, sums.second += square * rest.second;
      sums.squares += squares;
    }
    for (const double weight : cell.heavy) sums.add(weight, whole_->pick(pool_, random));
    return sums;
  }

  const std::vector<Sample::Part>& parts_;
  const Pool& pool_;
  std::size_t normal_ = 0, dealt_ = 0, work_ = 0;  // at most one of the first two is not 0
  std::map<int, Extremes> tiers_;
  std::vector<Picked> cells_;
  const Extremes *whole_ = nullptr, *deck_extremes_ = nullptr;
  std::vector<double> deck_;
  std::vector<double> starts_;  // of the seats of each dealt cell, and of all the others as one
  std::vector<std::size_t> owners_;  // of the first seat in each slot
};

}  // namespace

std::unique_ptr<Draws> from_pool(const Sample& sample) {
  return std::make_unique<FromPool>(sample);
}

}  // namespace wfair

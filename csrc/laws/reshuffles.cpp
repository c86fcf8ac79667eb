#include "laws/draws.hpp"

namespace wfair {
namespace {

constexpr std::size_t kMostRows = 32768, kCheapPicks = Sample::kMostWeights, kCheapPicksACell = 128;

// Fisher and Yates's shuffle. Without weights it stops before the largest cell, which has the rest.
class Reshuffles final : public Draws {
 public:
  Reshuffles(const Sample& sample, std::size_t picks)
      : parts_(sample.parts), rows_(sample.pool.rows()), picks_(picks) {
    for (const double score : rows_) total_.add(score);
  }

  std::size_t work() const override { return picks_; }

  void make(Random random, std::size_t count, const Take& take) const override {
    std::vector<double> rows = rows_;
    std::vector<std::uint32_t> chosen(picks_ + 1);
    std::vector<Mean> means(parts_.size());
    for (; count > 0; --count) {
      // Choosing first keeps the swaps from waiting for their addresses.
      for (std::size_t k = 0; k < picks_; k += 2) {
        std::tie(chosen[k], chosen[k + 1]) = random.two_below(rows.size() - k);
      }
      double* last = rows.data() + rows.size();
      const std::uint32_t* choice = chosen.data();
      const auto next = [&] {
        std::swap(rows[*choice++], *--last);
        return *last;
      };
      Sums rest = total_;
      for (std::size_t g = parts_.size(); g-- > 0;) {
        const Sample::Part& part = parts_[g];
        if (!part.even()) {
          means[g] = mean_of(part, next);
        } else if (g == 0 && picks_ < rows.size()) {
          means[g] = rest.mean(part.size);
        } else {
          Sums sums;
          for (std::size_t r = 0; r < part.rows; ++r) sums.add(next());
          rest = {rest.first - sums.first, rest.second - sums.second};
          means[g] = sums.mean(part.size);
        }
      }
      take(means);
    }
  }

 private:
  const std::vector<Sample::Part>& parts_;
  std::vector<double> rows_;
  std::size_t picks_;
  Sums total_;
};

}  // namespace

std::unique_ptr<Draws> reshuffles(const Sample& sample) {
  const std::size_t size = sample.pool.size();
  const std::size_t picks = size - (sample.weighted ? 0 : sample.parts[0].rows);
  std::size_t cheap = 0;
  for (const Sample::Part& part : sample.parts) {
    if (!part.even() && part.weights.empty()) return nullptr;
    cheap += std::min(part.rows, kCheapPicksACell);
  }
  if (size > kMostRows || picks > std::max(cheap, kCheapPicks)) return nullptr;
  return std::make_unique<Reshuffles>(sample, picks);
}

}  // namespace wfair

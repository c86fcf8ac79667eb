#include "scan/histogram.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "solve/jump.hpp"

namespace wfair {
namespace {

using Pair = double __attribute__((vector_size(16)));

inline void add_pair(double* to, Pair terms) {
  Pair sums;
  std::memcpy(&sums, to, sizeof sums);
  sums += terms;
  std::memcpy(to, &sums, sizeof sums);
}

template <bool kWeighted>
inline void accumulate(Sums<kWeighted>& sums, double logit, [[maybe_unused]] double weight) {
  if (__builtin_expect(!(sums.powers[0] > 0), 0)) sums.anchor = logit;
  const double d = logit - sums.anchor;
  Pair low{1, d};
  if constexpr (kWeighted) low *= weight;
  const Pair high = low * (d * d);
  add_pair(sums.powers, low);
  add_pair(sums.powers + 2, high);
  if constexpr (kWeighted) {
    add_pair(sums.powers + 4, low * weight);
    add_pair(sums.powers + 6, high * weight);
    add_pair(sums.fourth, Pair{1, weight} * (high[0] * (d * d)));
  } else {
    sums.fourth[0] += (d * d) * (d * d);
  }
}

template <bool kWeighted>
Shape to_shape(const Sums<kWeighted>& sums, bool squared) {
  const double* powers = sums.powers + 4 * squared;
  if (powers[0] == 0) return {};
  const double m = powers[1] / powers[0], second = powers[2] / powers[0];
  const double third = powers[3] / powers[0], fourth = sums.fourth[squared] / powers[0];
  return {powers[0], m, std::max(0.0, second - m * m), third - m * (3 * second - 2 * m * m),
          std::max(0.0, fourth - m * (4 * third - m * (6 * second - 3 * m * m)))};
}

template <bool kWeighted>
Bin to_bin(const Sums<kWeighted>& sums, double id, double low, double high) {
  return {id, low, high, sums.anchor, to_shape(sums, false), to_shape(sums, kWeighted)};
}

// Up to 1024, where the sigmoid underflows, bins keep their width. Beyond it the problem varies
// only on the scale of the logit itself, and there are 1024 bins to each power of two.
std::int32_t outlier_id(double logit) {
  constexpr int kLastEven = 1024;
  if (std::abs(logit) < kLastEven)
    return static_cast<std::int32_t>(std::floor(logit * kBinsPerLogit));
  int exponent;
  const double fraction = std::frexp(std::abs(logit) / kLastEven, &exponent);
  const auto id = static_cast<std::int32_t>(kLastEven * kBinsPerLogit + 1024 * exponent +
                                            2048 * (fraction - 0.5));
  return logit < 0 ? -id : id;
}

}  // namespace

void SparseBins::add(CellId cell, std::int32_t id, double logit, double weight) {
  const std::int64_t key = std::int64_t{cell} << 32 | (std::int64_t{id} + (1u << 31));
  Entry& entry = entries_.try_emplace(key, Entry{{}, logit, logit}).first->second;
  accumulate(entry.sums, logit, weight);
  entry.low = std::min(entry.low, logit);
  entry.high = std::max(entry.high, logit);
}

void SparseBins::drain(CellBins& into) {
  CellBins found(into.size());
  for (const auto& [key, entry] : entries_) {
    const auto id = static_cast<double>((key & 0xffffffff) - (1u << 31));
    found[key >> 32].push_back(to_bin(entry.sums, id, entry.low, entry.high));
  }
  entries_.clear();
  for (std::size_t cell = 0; cell < into.size(); ++cell) {
    std::sort(found[cell].begin(), found[cell].end(),
              [](const Bin& a, const Bin& b) { return a.id < b.id; });
    merge_into(into[cell], std::move(found[cell]));
  }
}

template <bool kWeighted>
void Histogram<kWeighted>::add(const Block& block, std::size_t cells) {
  pages_.resize((cells + kSpare) * kPages);
  counts.resize(cells);
  std::uint64_t index[kBlock];
  kernels().bins(block.logit, block.size, index);

  auto* const pages = pages_.data() + kSpare * kPages;
  const double* const logits = block.logit;
  const double* const weights = block.weight;
  const CellId* const cell = block.cell;
  for (std::size_t i = 0, n = block.size; i < n; ++i) {
    const double weight = kWeighted ? weights[i] : 1;
    if (__builtin_expect(index[i] >= kDenseBins, 0)) {
      if (cell[i] < 0) continue;
      const double logit = std::clamp(logits[i], -2 * kFarthestLogit, 2 * kFarthestLogit);
      outliers_.add(cell[i], outlier_id(logit), logit, weight);
      ++counts[cell[i]];
      continue;
    }
    auto& page =
        pages[cell[i] * std::ptrdiff_t{kPages} + static_cast<std::ptrdiff_t>(index[i] / kPageBins)];
    if (__builtin_expect(!page, 0)) {
      page = std::make_unique<Sums<kWeighted>[]>(kPageBins);
      allocated_ += kPageBins;
    }
    accumulate(page[index[i] % kPageBins], logits[i], weight);
    if (kWeighted && cell[i] >= 0) ++counts[cell[i]];
  }
  // Adding equal terms to a long sum rounds the same way each time, so sums are kept short.
  pending_ += block.size;
  if (pending_ >= std::max<std::size_t>(1 << 20, 256 * (allocated_ + outliers_.size()))) drain();
}

template <bool kWeighted>
void Histogram<kWeighted>::drain() {
  bins.resize(counts.size());
  for (std::size_t cell = 0; cell < counts.size(); ++cell) {
    std::vector<Bin> found;
    found.reserve(allocated_ / counts.size());
    for (std::size_t p = 0; p < kPages; ++p) {
      const auto& page = pages_[(cell + kSpare) * kPages + p];
      for (std::size_t k = 0; page && k < kPageBins; ++k) {
        Sums<kWeighted>& sums = page[k];
        if (sums.powers[0] == 0) continue;
        const double id = static_cast<double>(p * kPageBins + k) - kDenseBins / 2;
        const bool tied = sums.powers[1] == 0 && sums.powers[2] == 0;
        const double next = (id + 1) / kBinsPerLogit;
        found.push_back(to_bin(sums, id, tied ? sums.anchor : id / kBinsPerLogit,
                               tied ? sums.anchor : std::nextafter(next, id / kBinsPerLogit)));
        if (!kWeighted) counts[cell] += static_cast<std::size_t>(sums.powers[0]);
        sums = {};
      }
    }
    merge_into(bins[cell], std::move(found));
  }
  outliers_.drain(bins);
  pending_ = 0;
}

template class Histogram<false>;
template class Histogram<true>;

}  // namespace wfair

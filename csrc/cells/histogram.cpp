#include "cells/histogram.hpp"

#include <algorithm>
#include <cmath>

namespace wfair {
namespace {

Shape to_shape(double weight, const double* powers) {
  if (weight == 0) return {};
  const double m = powers[0] / weight, second = powers[1] / weight;
  const double third = powers[2] / weight, fourth = powers[3] / weight;
  return {weight, m, std::max(0.0, second - m * m), third - m * (3 * second - 2 * m * m),
          std::max(0.0, fourth - m * (4 * third - m * (6 * second - 3 * m * m)))};
}

template <bool kWeighted>
Bin to_bin(const Sums<kWeighted>& sums, double id, double low, double high) {
  if constexpr (kWeighted) {
    return {id,
            low,
            high,
            sums.anchor,
            to_shape(sums.weight[0], sums.powers),
            to_shape(sums.weight[1], sums.powers + 4)};
  } else {
    const Shape shape = to_shape(static_cast<double>(sums.rows), sums.powers);
    return {id, low, high, sums.anchor, shape, shape};
  }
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
  Entry& entry = entries_.try_emplace(key, Entry{{0, logit, {}, {}}, logit, logit}).first->second;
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
void Histogram<kWeighted>::add_newcomer(const Block& block, const Newcomer& newcomer) {
  const std::size_t i = newcomer.row;
  const CellId cell = block.cell[i];
  const double weight = kWeighted ? block.weight[i] : 1;
  if (newcomer.page > 0) {
    void*& page = pages_[newcomer.page];
    if (page == &blank_) page = allocated_.emplace_back(std::make_unique<Page>()).get();
    Sums<kWeighted>& sums = (*static_cast<Page*>(page))[newcomer.offset / sizeof sums];
    if (sums.rows == 0) sums.anchor = block.logit[i];
    accumulate(sums, block.logit[i], weight);
  } else if (cell >= 0) {
    const double logit = std::clamp(block.logit[i], -2 * kFarthestLogit, 2 * kFarthestLogit);
    outliers_.add(cell, outlier_id(logit), logit, weight);
    ++counts[cell];
  }
}

template <bool kWeighted>
void Histogram<kWeighted>::add(const Block& block, std::size_t cells) {
  pages_.resize((cells + 1) * kPages, &blank_);
  counts.resize(cells);
  Newcomer newcomers[kBlock];
  const std::size_t count = kernels().bin(block, pages_.data(), newcomers);
  for (std::size_t k = 0; k < count; ++k) add_newcomer(block, newcomers[k]);
  // Adding equal terms to a long sum rounds the same way each time, so sums are kept short.
  pending_ += block.size;
  if (pending_ >=
      std::max<std::size_t>(1 << 20, 256 * (allocated_.size() * kPageBins + outliers_.size())))
    drain();
}

template <bool kWeighted>
void Histogram<kWeighted>::drain() {
  bins.resize(counts.size());
  for (std::size_t cell = 0; cell < counts.size(); ++cell) {
    std::vector<Bin> found;
    found.reserve(allocated_.size() * kPageBins / counts.size());
    for (std::size_t p = 0; p < kPages; ++p) {
      Page* const page = static_cast<Page*>(pages_[(cell + 1) * kPages + p]);
      for (std::size_t k = 0; page != &blank_ && k < kPageBins; ++k) {
        Sums<kWeighted>& sums = (*page)[k];
        if (sums.rows == 0) continue;
        const double id = static_cast<double>(p * kPageBins + k) - kDenseBins / 2;
        const bool tied = sums.powers[0] == 0 && sums.powers[1] == 0;
        const double next = (id + 1) / kBinsPerLogit;
        found.push_back(to_bin(sums, id, tied ? sums.anchor : id / kBinsPerLogit,
                               tied ? sums.anchor : std::nextafter(next, id / kBinsPerLogit)));
        counts[cell] += sums.rows;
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

#include "cells/histogram.hpp"

#include <algorithm>
#include <limits>
#include <new>

namespace wfair {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// More pages than this outgrow the processor's second-level cache.
constexpr std::size_t kCachedPages = 200;

// Every row lies outside its extents, so the one test for a new extreme also finds a missing page.
Page* blank_page() {
  static Page page = [] {
    Page blank;
    std::fill_n(blank.extents, kPageBins, Extent{0, kInfinity, -kInfinity, 0});
    return blank;
  }();
  return &page;
}

double* sums_of(Page* page) { return reinterpret_cast<double*>(page + 1); }

}  // namespace

void Histogram::reserve(std::size_t cells, std::size_t rows) {
  int bits = cell_bits_;
  while (std::size_t{1} << bits < cells + kNoCells) ++bits;
  rows = std::max(rows, pages_.size() >> cell_bits_);
  if (bits != cell_bits_) {
    std::vector<Page*> pages(rows << bits, blank_page());
    std::vector<Owned> owned(rows << bits);
    for (std::size_t from = 0; from < pages_.size(); ++from) {
      const std::size_t row = from >> cell_bits_, to = (row << bits) + from - (row << cell_bits_);
      pages[to] = pages_[from];
      owned[to] = std::move(owned_[from]);
    }
    pages_ = std::move(pages), owned_ = std::move(owned), cell_bits_ = bits;
  }
  pages_.resize(rows << bits, blank_page());
  owned_.resize(rows << bits);
}

Page* Histogram::allocate(void* histogram, std::uint32_t index) {
  Histogram& self = *static_cast<Histogram*>(histogram);
  void* memory =
      std::aligned_alloc(alignof(Page), sizeof(Page) + self.sum_count() * sizeof(double));
  if (!memory) throw std::bad_alloc();
  Page* const page = new (memory) Page(*blank_page());
  std::fill_n(sums_of(page), self.sum_count(), 0.0);
  self.owned_[index].page.reset(page);
  ++self.allocated_;
  return self.pages_[index] = page;
}

void Histogram::add(const Block& block, std::size_t cells, const Binning& binning) {
  Places places;
  reserve(cells, 0);
  reserve(cells, kernels().locate(block, binning, cell_bits_, places) + 1);
  accumulate(block, places);
}

void Histogram::add(const Block& block, std::size_t cells, const std::uint32_t* bin,
                    std::size_t bins) {
  reserve(cells, bins / kPageBins * 2 + 1);
  Places places;
  for (std::size_t i = 0; i < block.size; ++i) {
    places.page[i] = (bin[i] / kPageBins * 2 << cell_bits_) + (block.cell[i] + kNoCells);
    places.offset[i] = bin[i] % kPageBins * sizeof(Extent);
  }
  accumulate(block, places);
}

void Histogram::accumulate(const Block& block, const Places& places) {
  kernels().accumulate(block, places,
                       {pages_.data(), blank_page(), allocate, this, allocated_ > kCachedPages});
  pending_ += block.size;
  if (pending_ >= std::max<std::size_t>(1 << 15, 16 * (allocated_ * kPageBins + pages_.size()))) {
    shorten_sums();
  }
}

// Adding equal terms to a long sum rounds the same way each time.
void Histogram::shorten_sums() {
  constexpr double kLong = 1000;
  for (Owned& owned : owned_) {
    if (!owned.page) continue;
    double* const sums = sums_of(owned.page.get());
    for (std::size_t k = 0; k < kPageBins && !owned.totals; ++k) {
      if ((weighted_ ? owned.page->extents[k].rows : sums[k * kPowers]) > kLong) {
        owned.totals = std::make_unique<double[]>(sum_count());
      }
    }
    if (double* const totals = owned.totals.get()) {
      for (std::size_t k = 0, n = sum_count(); k < n; ++k) totals[k] += sums[k], sums[k] = 0;
    }
  }
  pending_ = 0;
}

std::vector<Bin> Histogram::drain(std::size_t cell) {
  std::vector<Bin> bins;
  if (cell + kNoCells >= std::size_t{1} << cell_bits_) return bins;
  for (std::size_t row = 0; row < pages_.size() >> cell_bits_; ++row) {
    const Owned owned = std::move(owned_[(row << cell_bits_) + cell + kNoCells]);
    if (!owned.page) continue;
    double* const sums = sums_of(owned.page.get());
    for (std::size_t k = 0; owned.totals && k < sum_count(); ++k) sums[k] += owned.totals[k];
    for (std::size_t k = 0; k < kPageBins; ++k) {
      const Extent& extent = owned.page->extents[k];
      if (extent.low > extent.high) continue;
      const auto bin = static_cast<double>(row / 2 * kPageBins + k);
      const Shape plain = to_shape(sums + k * kPowers);
      bins.push_back({row % 2 ? -1 - bin : bin, extent.low, extent.high, extent.anchor,
                      weighted_ ? extent.rows : plain.weight, plain,
                      weighted_ ? to_shape(sums + (kPageBins + k) * kPowers) : plain});
    }
  }
  std::vector<const Bin*> order;
  for (const Bin& bin : bins) order.push_back(&bin);
  std::sort(order.begin(), order.end(), [](const Bin* a, const Bin* b) { return a->id < b->id; });
  std::vector<Bin> sorted;
  sorted.reserve(bins.size());
  for (const Bin* bin : order) sorted.push_back(*bin);
  return sorted;
}

}  // namespace wfair

#include "cells/histogram.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace wfair {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// More pages than this outgrow the processor's second-level cache.
constexpr std::size_t kCachedPages = 256;
constexpr std::size_t kHugePage = 2 << 20;  // bytes

// Every row lies outside its ranges, so the one test for a new extreme also finds a missing page.
template <bool kWeighted>
struct BlankPage {
  alignas(64) char bytes[kPageBins * slot_bytes(kWeighted)] = {};

  BlankPage() {
    for (std::size_t k = 0; k < kPageBins; ++k) {
      new (bytes + k * slot_bytes(kWeighted)) Slot{{kInfinity, -kInfinity}, 0, 0, {}};
    }
  }
};

BlankPage<false> plain_blank;
BlankPage<true> weighted_blank;

double* squared_sums(Slot& slot) { return reinterpret_cast<double*>(&slot + 1); }

}  // namespace

char* Histogram::blank_page() const { return weighted_ ? weighted_blank.bytes : plain_blank.bytes; }

void Histogram::reserve(std::size_t cells, std::size_t rows) {
  int bits = cell_bits_;
  while (std::size_t{1} << bits < cells + kNoCells) ++bits;
  rows = std::max(rows, pages_.size() >> cell_bits_);
  if (bits != cell_bits_) {
    std::vector<char*> pages(rows << bits, blank_page());
    std::vector<Totals> totals(rows << bits);
    for (std::size_t from = 0; from < pages_.size(); ++from) {
      const std::size_t row = from >> cell_bits_, to = (row << bits) + from - (row << cell_bits_);
      pages[to] = pages_[from];
      totals[to] = std::move(totals_[from]);
    }
    pages_ = std::move(pages), totals_ = std::move(totals), cell_bits_ = bits;
  }
  pages_.resize(rows << bits, blank_page());
  totals_.resize(rows << bits);
}

void Histogram::allocate(void* histogram, std::uint32_t index) {
  Histogram& self = *static_cast<Histogram*>(histogram);
  const std::size_t bytes = kPageBins * slot_bytes(self.weighted_);
  if (self.chunk_left_ < bytes) {
    // A large table is read at random, and huge pages spare it most of the address translations.
    const bool large = self.allocated_ >= kCachedPages;
    const std::size_t size = large ? kHugePage : 8 * bytes;
    std::unique_ptr<char, Free> chunk(
        static_cast<char*>(std::aligned_alloc(large ? size : 64, size)));
    if (!chunk) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (large) madvise(chunk.get(), size, MADV_HUGEPAGE);
#endif
    self.chunks_.push_back(std::move(chunk));
    self.chunk_left_ = size;
  }
  char* const page = self.chunks_.back().get() + (self.chunk_left_ -= bytes);
  std::memcpy(page, self.blank_page(), bytes);
  self.pages_[index] = page;
  ++self.allocated_;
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
    places.offset[i] = bin[i] % kPageBins * slot_bytes(weighted_);
  }
  accumulate(block, places);
}

void Histogram::accumulate(const Block& block, const Places& places) {
  kernels().accumulate(block, places,
                       {pages_.data(), blank_page(), allocate, this, allocated_ > kCachedPages});
  pending_ += block.size;
  if (pending_ >= std::max<std::size_t>(1 << 15, 64 * (allocated_ * kPageBins + pages_.size()))) {
    shorten_sums();
  }
}

void Histogram::move_sums(std::size_t index, bool back) const {
  double* totals = totals_[index].get();
  const auto move = [&](double* sums) {
    double *const to = back ? sums : totals, *const from = back ? totals : sums;
    for (std::size_t j = 0; j < kPowers; ++j) to[j] += from[j], from[j] = 0;
    totals += kPowers;
  };
  for (std::size_t k = 0; totals && k < kPageBins; ++k) {
    move(slot(pages_[index], k).sums);
    if (weighted_) move(squared_sums(slot(pages_[index], k)));
  }
}

// Adding equal terms to a long sum rounds the same way each time.
void Histogram::shorten_sums() {
  constexpr double kLong = 1000;
  for (std::size_t index = 0; index < pages_.size(); ++index) {
    if (pages_[index] == blank_page()) continue;
    for (std::size_t k = 0; !totals_[index] && k < kPageBins; ++k) {
      const Slot& own = slot(pages_[index], k);
      if ((weighted_ ? own.rows : own.sums[0]) > kLong) {
        totals_[index] = std::make_unique<double[]>(kPageBins * kPowers * (1 + weighted_));
      }
    }
    move_sums(index, false);
  }
  pending_ = 0;
}

std::vector<Bin> Histogram::drain(std::size_t cell) {
  std::vector<Bin> bins;
  if (cell + kNoCells >= std::size_t{1} << cell_bits_) return bins;
  // In rising order: the negative pages from the outside in, then the positive ones.
  const auto reach = static_cast<std::ptrdiff_t>(((pages_.size() >> cell_bits_) + 1) / 2);
  std::vector<std::pair<std::ptrdiff_t, char*>> pages;
  for (std::ptrdiff_t p = -reach; p < reach; ++p) {
    const std::size_t index = ((p < 0 ? -2 * p - 1 : 2 * p) << cell_bits_) + cell + kNoCells;
    if (index >= pages_.size() || pages_[index] == blank_page()) continue;
    move_sums(index, true);
    pages.emplace_back(p, pages_[index]);
  }
  const auto each_bin = [&](auto visit) {
    for (const auto& [p, page] : pages) {
      for (std::ptrdiff_t k = 0; k < kPageBins; ++k) {
        Slot& own = slot(page, p < 0 ? kPageBins - 1 - k : k);
        if (own.range.low <= own.range.high) visit(static_cast<double>(p * kPageBins + k), own);
      }
    }
  };
  std::size_t count = 0;
  each_bin([&](double, Slot&) { ++count; });
  bins.reserve(count);
  each_bin([&](double id, Slot& own) {
    const Shape plain = to_shape(own.sums);
    bins.push_back({id, own.range.low, own.range.high, own.anchor,
                    weighted_ ? own.rows : plain.weight, plain,
                    weighted_ ? to_shape(squared_sums(own)) : plain});
  });
  return bins;
}

}  // namespace wfair

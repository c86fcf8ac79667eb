// The inner loops of the one-pass summary: find each row's bin, and add the row to it.
#pragma once

#include "kernels/simd.hpp"

namespace wfair::WFAIR_LEVEL {

inline std::uint32_t locate(const Block& block, const Binning& binning, int cell_bits,
                            Places& places) {
  const double* const logit = block.logit;
  const std::int32_t* const cell = block.cell;
  std::uint32_t* const __restrict page = places.page;
  std::uint32_t* const __restrict offset = places.offset;
  const Binning b = binning;
  const auto top = [](double x) {
    return static_cast<std::uint32_t>(load<std::uint64_t>(&x) >> 32);
  };
  const std::uint32_t origin = top(b.origin);
  std::uint32_t last = 0;
  for (std::size_t i = 0, n = block.size; i < n; ++i) {
    const std::uint32_t u = top(__builtin_fabs(logit[i]) + b.origin) - origin;
    const std::uint32_t inner = u >> b.inner_shift, outer = b.knee + (u >> b.outer_shift);
    const std::uint32_t bin = inner < outer ? inner : outer;
    const std::uint32_t row = bin / kPageBins * 2 + (top(logit[i] + 0.0) >> 31);
    page[i] = (row << cell_bits) + static_cast<std::uint32_t>(cell[i] + kNoCells);
    offset[i] = bin % kPageBins * static_cast<std::uint32_t>(sizeof(Extent));
    last |= row;
  }
  return last;
}

// sums += weight · (1, d, …, d⁷), where every lane of `d` is the same.
template <bool kWeighted>
WFAIR_INLINE void add_powers(double* sums, Vec d, [[maybe_unused]] Vec weight) {
  const Vec one = splat(1), square = d * d;
  Mask lane;
  for (std::size_t k = 0; k < kLanes; ++k) lane[k] = k;
  Vec powers = (lane & 1) != 0 ? d : one, step = square;
  if constexpr (kLanes >= 4) powers = (lane & 2) != 0 ? powers * step : powers, step *= step;
  if constexpr (kLanes >= 8) powers = (lane & 4) != 0 ? powers * step : powers;
  if constexpr (kWeighted) powers *= weight;
  for (std::size_t k = 0; k < kPowers; k += kLanes, powers *= step) {
    store(sums + k, load<Vec>(sums + k) + powers);
    if constexpr (kWeighted) {
      double* const squared = sums + kPageBins * kPowers + k;
      store(squared, load<Vec>(squared) + powers * weight);
    }
  }
}

template <bool kWeighted>
inline void accumulate_as(const Block& block, const Places& places, const Pages& pages) {
  const double* const logit = block.logit;
  const double* const weight = block.weight;
  Page* const* const table = pages.table;
  const auto add_row = [&](std::size_t i) __attribute__((always_inline)) {
    char* page = reinterpret_cast<char*>(table[places.page[i]]);
    const std::size_t offset = places.offset[i];
    Extent* extent = reinterpret_cast<Extent*>(page + offset);
    Vec z = splat(logit[i]);
    if (__builtin_expect(!(z[0] >= extent->low) || z[0] > extent->high, 0)) {
      if (page == reinterpret_cast<const char*>(pages.blank)) {
        page = reinterpret_cast<char*>(pages.allocate(pages.owner, places.page[i]));
        extent = reinterpret_cast<Extent*>(page + offset);
      }
      z = clamp(z, splat(-2 * kFarthestLogit), splat(2 * kFarthestLogit));
      if (extent->low > extent->high) extent->anchor = z[0];
      extent->low = z[0] < extent->low ? z[0] : extent->low;
      extent->high = z[0] > extent->high ? z[0] : extent->high;
    }
    if constexpr (kWeighted) extent->rows += 1;
    static_assert(kPowers * sizeof(double) == 2 * sizeof(Extent));
    add_powers<kWeighted>(reinterpret_cast<double*>(page + sizeof(Page::extents) + 2 * offset),
                          z - extent->anchor, kWeighted ? splat(weight[i]) : Vec{});
  };
  // Between runs of rows, memory is asked for what later rows will need, so that waiting for it
  // overlaps with the work: the start of the next block and, in a large table, the next bins.
  constexpr std::size_t kRun = 16, kLine = 64;
  const std::size_t n = block.size;
  std::size_t i = 0;
  for (; i + kRun <= n; i += kRun) {
    const std::size_t lines = block.ahead_lines;
    for (std::size_t k = i * lines / kBlock; k < (i + kRun) * lines / kBlock; ++k) {
      const Line& line = block.ahead[k];
      __builtin_prefetch(reinterpret_cast<const void*>(line.address + line.stride * block.start), 0,
                         2);
    }
    for (std::size_t k = i + kRun; pages.large && k < i + 2 * kRun && k < n; ++k) {
      const char* const page = reinterpret_cast<const char*>(table[places.page[k]]);
      const char* const sums = page + sizeof(Page::extents) + 2 * places.offset[k];
      __builtin_prefetch(page + places.offset[k]);
      __builtin_prefetch(sums);
      if constexpr (kWeighted) __builtin_prefetch(sums + kPageBins * kLine);
    }
#pragma GCC unroll 16
    for (std::size_t k = 0; k < kRun; ++k) add_row(i + k);
  }
  for (; i < n; ++i) add_row(i);
}

inline void accumulate(const Block& block, const Places& places, const Pages& pages) {
  (block.weight ? accumulate_as<true> : accumulate_as<false>)(block, places, pages);
}

}  // namespace wfair::WFAIR_LEVEL

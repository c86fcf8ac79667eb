// The inner loop of the one-pass summary.
#pragma once

#include "kernels/simd.hpp"
#include "kernels/tally.hpp"

namespace wfair::WFAIR_LEVEL {

template <bool kWeighted>
inline std::size_t bin_as(const Block& block, void* const* pages, Newcomer* newcomers) {
  const double* const logit = block.logit;
  const double* const weight = block.weight;
  const std::int32_t* const cell = block.cell;
  const std::size_t n = block.size;
  std::uint32_t page[kBlock], offset[kBlock];
  for (std::size_t i = 0; i < n; ++i) {
    double scaled = logit[i] * kBinsPerLogit;
    scaled = __builtin_fabs(scaled) < kDenseBins ? scaled : kDenseBins;
#ifdef __SSE4_1__
    const auto below = static_cast<std::int32_t>(__builtin_floor(scaled));
#else  // without an instruction for it, floor would be a call
    const double nearest = (scaled + kRounder) - kRounder;
    const auto below = static_cast<std::int32_t>(nearest > scaled ? nearest - 1 : nearest);
#endif
    const auto index = static_cast<std::uint32_t>(below + kDenseBins / 2);
    const bool dense = (index < kDenseBins) & (cell[i] >= 0);
    page[i] = dense ? static_cast<std::uint32_t>(cell[i] + 1) * kPages + index / kPageBins : 0;
    offset[i] = index % kPageBins * static_cast<std::uint32_t>(sizeof(Sums<kWeighted>));
  }
  Newcomer* next = newcomers;
  for_each_row(block, [&](std::size_t i) {
    auto& sums =
        *reinterpret_cast<Sums<kWeighted>*>(static_cast<char*>(pages[page[i]]) + offset[i]);
    if (__builtin_expect(sums.rows == 0, 0)) {
      (next++)->row = static_cast<std::uint32_t>(i);
    } else {
      accumulate(sums, logit[i], kWeighted ? weight[i] : 1);
    }
  });
  for (Newcomer* at = newcomers; at != next; ++at) *at = {at->row, page[at->row], offset[at->row]};
  return static_cast<std::size_t>(next - newcomers);
}

inline std::size_t bin(const Block& block, void* const* pages, Newcomer* newcomers) {
  return (block.weight ? bin_as<true> : bin_as<false>)(block, pages, newcomers);
}

}  // namespace wfair::WFAIR_LEVEL

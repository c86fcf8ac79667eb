// Adding a row to a bin, and walking a block. Both the kernels and the code around them use these,
// so they have internal linkage: each instruction set gets its own copy.
#pragma once

#include "kernels/kernels.hpp"

namespace wfair {

// Sums of powers of the offset d from the anchor, under w and then, with weights, under w².
template <bool kWeighted>
struct Sums;

template <>
struct alignas(16) Sums<false> {
  std::size_t rows;
  double anchor;
  double powers[4];  // d to d⁴
};

template <>
struct alignas(16) Sums<true> {
  std::size_t rows;
  double anchor;
  double powers[8];
  double weight[2];
};

using Pair = double __attribute__((vector_size(16), may_alias));

template <bool kWeighted>
static inline void accumulate(Sums<kWeighted>& sums, double logit, [[maybe_unused]] double weight) {
  ++sums.rows;
  const double d = logit - sums.anchor, square = d * d;
  Pair low{d, square};
  if constexpr (kWeighted) low *= weight;
  Pair* const powers = reinterpret_cast<Pair*>(sums.powers);
  powers[0] += low;
  powers[1] += low * square;
  if constexpr (kWeighted) {
    powers[2] += low * weight;
    powers[3] += low * square * weight;
    *reinterpret_cast<Pair*>(sums.weight) += Pair{weight, weight * weight};
  }
}

// Calls visit(i) for each row, and meanwhile has the start of the next block brought into the
// cache, so that waiting for memory overlaps with the work.
template <class Visit>
static inline void for_each_row(const Block& block, Visit visit) {
  constexpr std::size_t kRun = 32, kLine = 64;
  const std::size_t n = block.size;
  std::size_t i = 0;
  for (; i + kRun <= n; i += kRun) {
    for (std::size_t s = 0; s < block.stream_count; ++s) {
      const Stream& stream = block.streams[s];
      const std::uintptr_t first =
          stream.address + (block.start + kBlock) * stream.stride + i * stream.fetched;
      for (std::size_t at = 0; at < kRun * stream.fetched; at += kLine) {
        __builtin_prefetch(reinterpret_cast<const void*>(first + at));
      }
    }
#pragma GCC unroll 8
    for (std::size_t k = i; k < i + kRun; ++k) visit(k);
  }
  for (; i < n; ++i) visit(i);
}

}  // namespace wfair

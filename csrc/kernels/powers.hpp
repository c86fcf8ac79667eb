// Adding the powers of each row's offset to its bin, which is most of the time of a pass.
#pragma once

#include "kernels/sift.hpp"

namespace wfair::WFAIR_LEVEL {

WFAIR_INLINE void add_to(double* sums, Vec terms) { store(sums, load<Vec>(sums) + terms); }

#if WFAIR_LANES == 8
// Lanes 0 to 7 are a's, and 8 to 15 are b's.
WFAIR_INLINE Vec pick(Vec a, Vec b, Mask lanes) {
  return _mm512_permutex2var_pd(a, (__m512i)lanes, b);
}
#endif

// Rows are taken this many at a time.
constexpr std::size_t kRun = 8;

// Calls add(row, part, powers) with the vectors that make up (1, d², d⁴, d⁶, d, d³, d⁵, d⁷), for a
// run of rows. `part` is a vector's place among those eight.
template <class Add>
WFAIR_INLINE void each_power(const double* offset, Add add) {
#if WFAIR_LANES == 8
  const Vec d = load<Vec>(offset), square = d * d, fourth = square * square;
  const Vec one = splat(1), sixth = square * fourth;
  constexpr Mask kEven = {0, 8, 2, 10, 4, 12, 6, 14}, kOdd = {1, 9, 3, 11, 5, 13, 7, 15};
  const Vec low[] = {pick(one, square, kEven), pick(one, square, kOdd)};
  const Vec high[] = {pick(fourth, sixth, kEven), pick(fourth, sixth, kOdd)};
#pragma GCC unroll 8
  for (std::size_t k = 0; k < kRun; ++k) {
    const Mask twice = Mask{0, 1, 8, 9, 0, 1, 8, 9} + static_cast<std::int64_t>(k & 6);
    const Vec even = pick(low[k & 1], high[k & 1], twice);
    add(k, 0, _mm512_mask_mul_pd(even, 0xf0, even, splat(offset[k])));
  }
#elif WFAIR_LANES == 4
#pragma GCC unroll 2
  for (std::size_t k = 0; k < kRun; k += 4) {
    const Vec d = load<Vec>(offset + k), square = d * d, fourth = square * square;
    const Vec one = splat(1), sixth = square * fourth;
    const Vec low[] = {_mm256_unpacklo_pd(one, square), _mm256_unpackhi_pd(one, square)};
    const Vec high[] = {_mm256_unpacklo_pd(fourth, sixth), _mm256_unpackhi_pd(fourth, sixth)};
    const auto both = [&](std::size_t row, Vec even) {
      const Vec factor = _mm256_broadcast_sd(offset + row);
      add(row, 0, even), add(row, 4, even * factor);
    };
    both(k, _mm256_permute2f128_pd(low[0], high[0], 0x20));
    both(k + 1, _mm256_permute2f128_pd(low[1], high[1], 0x20));
    both(k + 2, _mm256_permute2f128_pd(low[0], high[0], 0x31));
    both(k + 3, _mm256_permute2f128_pd(low[1], high[1], 0x31));
  }
#else
#pragma GCC unroll 8
  for (std::size_t k = 0; k < kRun; ++k) {
    const Vec d = splat(offset[k]), square = d * d;
    const Vec low = {1, square[0]}, high = low * (square * square);
    add(k, 0, low), add(k, 2, high), add(k, 4, low * d), add(k, 6, high * d);
  }
#endif
}

template <bool kWeighted>
WFAIR_INLINE void add_run(const std::uint64_t* address, const double* offset,
                          const double* weight) {
  // A processor that has seen two rows share a bin makes later loads wait for earlier stores, so
  // the addresses are all read first.
  double* slot[kRun];
#pragma GCC unroll 8
  for (std::size_t k = 0; k < kRun; ++k) slot[k] = reinterpret_cast<double*>(address[k]);
  each_power(offset, [&](std::size_t k, std::size_t part, Vec powers) {
    if constexpr (kWeighted) {
      const Vec w = splat(weight[k]);
      powers *= w;
      add_to(slot[k] + kPowers + part, powers * w);
      if (part == 0) slot[k][2 * kPowers] += 1;
    }
    add_to(slot[k] + part, powers);
  });
}

// Calls visit(k) for the rows of the run that starts at i, as far as the block goes.
template <class Visit>
WFAIR_INLINE void each_of_run(std::size_t i, std::size_t n, Visit visit) {
  if (__builtin_expect(i + kRun <= n, 1)) {
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kRun; ++k) visit(i + k);
  } else {
    for (; i < n; ++i) visit(i);
  }
}

template <bool kWeighted, bool kCached>
inline void accumulate_as(const Block& given, const Places& places) {
  constexpr std::size_t kLead = 6 * kRun;  // slots are asked for this many rows ahead
  const Block block = given;               // a copy, which no store can change
  const std::size_t n = block.size;
  // This must be inlined: GCC drops a call to a function that does nothing but prefetch.
  const auto fetch = [&](std::size_t k) __attribute__((always_inline)) {
    for (std::size_t at = 0; !kCached && at < slot_size(kWeighted); at += kPowers) {
      __builtin_prefetch(reinterpret_cast<const double*>(places.slot[k]) + at);
    }
  };
  for (std::size_t i = 0; i < kLead; i += kRun) each_of_run(i, n, fetch);
  std::size_t i = 0;
  for (; i + kRun <= n; i += kRun) {
    if (i % (8 * kRun) == 0) fetch_ahead(block, i, 8 * kRun);
    each_of_run(i + kLead, n, fetch);
    add_run<kWeighted>(places.slot + i, places.offset + i, kWeighted ? block.weight + i : nullptr);
  }
  if (i == n) return;
  // The last run is filled up with rows that go to a spare slot.
  double spare[slot_size(true)] = {}, offset[kRun] = {}, weight[kRun] = {};
  std::uint64_t address[kRun];
  for (std::size_t k = 0; k < kRun; ++k) {
    address[k] = i + k < n ? places.slot[i + k] : reinterpret_cast<std::uintptr_t>(spare);
    if (i + k < n) offset[k] = places.offset[i + k];
    if (kWeighted && i + k < n) weight[k] = block.weight[i + k];
  }
  add_run<kWeighted>(address, offset, weight);
}

template <bool kCached>
constexpr auto accumulator(bool weighted) {
  return weighted ? accumulate_as<true, kCached> : accumulate_as<false, kCached>;
}

inline void accumulate(const Block& block, const Places& places, bool cached) {
  (cached ? accumulator<true>(block.weight) : accumulator<false>(block.weight))(block, places);
}

}  // namespace wfair::WFAIR_LEVEL

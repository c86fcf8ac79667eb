// What binning does to four rows at once. Wider vectors gain nothing here, since each row goes to
// a place of its own.
#pragma once

#include "kernels/simd.hpp"

namespace wfair::WFAIR_LEVEL {

using Pair = double __attribute__((vector_size(16)));

#ifdef __AVX2__
// Two neighbouring doubles from each of four places, as a vector of firsts and one of seconds.
struct Columns {
  __m256d first, second;
};

WFAIR_INLINE Columns load_pairs(const double* a, const double* b, const double* c,
                                const double* d) {
  const __m256d even = _mm256_loadu2_m128d(c, a), odd = _mm256_loadu2_m128d(d, b);
  return {_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd)};
}

// A bit for each of four logits that lies in its own range.
WFAIR_INLINE unsigned in_ranges(const double* logit, const Range& a, const Range& b, const Range& c,
                                const Range& d) {
  const Columns range = load_pairs(&a.low, &b.low, &c.low, &d.low);
  const __m256d z = load<__m256d>(logit);
  return _mm256_movemask_pd(_mm256_and_pd(_mm256_cmp_pd(z, range.first, _CMP_GE_OQ),
                                          _mm256_cmp_pd(z, range.second, _CMP_LE_OQ)));
}

// For four rows, sums[k] += weight · (1, d, …, d⁷).
WFAIR_INLINE void add_powers(double* const* sums, const double* offset, const double* weight) {
  const __m256d d = load<__m256d>(offset), square = d * d, fourth = square * square;
  const __m256d p0 = weight ? load<__m256d>(weight) : _mm256_set1_pd(1);
  const __m256d p1 = p0 * d, p2 = p0 * square, p3 = p1 * square;
  const __m256d low[] = {_mm256_unpacklo_pd(p0, p1), _mm256_unpackhi_pd(p0, p1)};
  const __m256d high[] = {_mm256_unpacklo_pd(p2, p3), _mm256_unpackhi_pd(p2, p3)};
  const auto add = [](double* to, __m256d powers, __m256d factor) {
    store(to, load<__m256d>(to) + powers);
    store(to + 4, load<__m256d>(to + 4) + powers * factor);
  };
  add(sums[0], _mm256_permute2f128_pd(low[0], high[0], 0x20), _mm256_permute4x64_pd(fourth, 0x00));
  add(sums[1], _mm256_permute2f128_pd(low[1], high[1], 0x20), _mm256_permute4x64_pd(fourth, 0x55));
  add(sums[2], _mm256_permute2f128_pd(low[0], high[0], 0x31), _mm256_permute4x64_pd(fourth, 0xaa));
  add(sums[3], _mm256_permute2f128_pd(low[1], high[1], 0x31), _mm256_permute4x64_pd(fourth, 0xff));
}

WFAIR_INLINE void offsets(const double* logit, Slot* const* slot, double* out) {
  const auto anchors =
      load_pairs(&slot[0]->anchor, &slot[1]->anchor, &slot[2]->anchor, &slot[3]->anchor);
  store(out, load<__m256d>(logit) - anchors.first);
}
#else
WFAIR_INLINE unsigned in_ranges(const double* logit, const Range& a, const Range& b, const Range& c,
                                const Range& d) {
  const auto in = [&](int k, const Range& r) {
    return ((logit[k] >= r.low) & (r.high >= logit[k])) << k;
  };
  return in(0, a) | in(1, b) | in(2, c) | in(3, d);
}

WFAIR_INLINE void add_powers(double* const* sums, const double* offset, const double* weight) {
  for (std::size_t k = 0; k < 4; ++k) {
    const double d = offset[k], square = d * d;
    Pair powers = Pair{1, d} * (weight ? weight[k] : 1);
    for (std::size_t j = 0; j < kPowers; j += 2, powers *= square) {
      store(sums[k] + j, load<Pair>(sums[k] + j) + powers);
    }
  }
}

WFAIR_INLINE void offsets(const double* logit, Slot* const* slot, double* out) {
  for (std::size_t k = 0; k < 4; ++k) out[k] = logit[k] - slot[k]->anchor;
}
#endif

}  // namespace wfair::WFAIR_LEVEL

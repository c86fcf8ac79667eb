// The inner loops of binning: find each row's bin and offset.
#pragma once

#include "kernels/simd.hpp"

namespace wfair::WFAIR_LEVEL {

WFAIR_INLINE Bits load_cells(const std::int32_t* cell) {
#if defined(__AVX512F__) && WFAIR_LANES == 8  // GCC would convert the halves one by one
  return (Bits)_mm512_maskz_cvtepi32_epi64(0xff, load<__m256i>(cell));
#elif defined(__AVX2__) && WFAIR_LANES == 4
  return (Bits)_mm256_cvtepi32_epi64(load<__m128i>(cell));
#else
  using Cells = std::int32_t __attribute__((vector_size(4 * kLanes)));
  return (Bits) __builtin_convertvector(load<Cells>(cell), Mask);
#endif
}

// The offset of `size` from the middle of the bin of `number`, which is size + origin. Taking the
// origin off the middle, not off the number, loses nothing to the rounding of that sum.
WFAIR_INLINE Vec offset_of(Vec size, Bits number, double origin, unsigned shift) {
  constexpr std::uint64_t kExponent = std::uint64_t{0x7ff} << 52;
  const std::uint64_t half = std::uint64_t{1} << (shift - 1);
  const Vec middle = (Vec)((number & -(2 * half)) | half) - origin;
  return (size - middle) * (Vec)((std::uint64_t{0x7fe} << 52) - (number & kExponent));
}

template <bool kProbability, bool kFar, bool kWeighted>
inline void locate_as(const Block& block, const Binning& given, const FlatTable& table,
                      Places& places) {
  const Binning binning = given;  // copies, which no store can change
  const Bits shift = Bits{} + binning.shift, row_shift = Bits{} + (table.cell_bits + 1u);
  const std::uint64_t within_bin = (std::uint64_t{1} << binning.shift) - 1;
  const Bits one = (Bits)splat(1);
  const Vec middle = (Vec)(one | (within_bin / 2 + 1));
  const std::uint64_t first = reinterpret_cast<std::uintptr_t>(table.slots) +
                              2 * kNoCells * sizeof(double) * slot_size(kWeighted);
  const auto place = [&](Vec value, Vec logit, Bits cell, std::size_t i) {
    Bits bin;
    Vec offset;
    if constexpr (kProbability) {
      const Bits away = (Bits)splat(0.5) - (Bits)(min(value, 1 - value) * binning.scale);
      bin = away >> shift, offset = (Vec)((away & within_bin) | one) - middle;
    } else {
      const Vec size = abs(value) * binning.scale;
      const Bits number = (Bits)(size + binning.origin);
      bin = (number - (Bits)splat(binning.origin)) >> shift;
      offset = offset_of(size, number, binning.origin, binning.shift);
    }
    if constexpr (kFar) {
      const Vec size = min(abs(logit), splat(2 * kFarthestLogit)) * binning.scale;
      const Bits number = (Bits)(size + binning.origin);
      const Bits beyond = (number - (Bits)splat(binning.far_origin)) >> binning.far_shift;
      const Mask far = (Mask)bin >= static_cast<std::int64_t>(binning.near_bins);
      bin = far ? beyond + binning.near_bins : bin;
      offset = far ? offset_of(size, number, binning.origin, binning.far_shift) : offset;
    }
    const Bits slot = (bin << row_shift) + (cell + cell) - (Bits)(value < (kProbability ? 0.5 : 0));
    store(places.slot + i, first + slot * (sizeof(double) * slot_size(kWeighted)));
    store(places.offset + i, offset);
  };
  const double *const value = kProbability ? block.probability : block.logit, *const logit =
                                                                                  kFar ? block.logit
                                                                                       : value;
  const std::int32_t* const cell = block.cell;
  const std::size_t n = block.size, whole = n - n % kLanes;
#pragma GCC unroll 2
  for (std::size_t i = 0; i < whole; i += kLanes) {
    place(load<Vec>(value + i), load<Vec>(logit + i), load_cells(cell + i), i);
  }
  if (whole == n) return;
  std::int32_t last[kLanes] = {};
  for (std::size_t i = whole; i < n; ++i) last[i - whole] = cell[i];
  place(load_padded(value, whole, n, 0.5), load_padded(logit, whole, n, 0), load_cells(last),
        whole);
}

template <bool kProbability, bool kFar>
constexpr auto locator(bool weighted) {
  return weighted ? locate_as<kProbability, kFar, true> : locate_as<kProbability, kFar, false>;
}

inline void locate(const Block& block, const Binning& binning, bool far, const FlatTable& table,
                   Places& places) {
  const bool weighted = block.weight;
  const auto of_probabilities =
      far ? locator<true, true>(weighted) : locator<true, false>(weighted);
  const auto of_logits = far ? locator<false, true>(weighted) : locator<false, false>(weighted);
  (binning.probabilities ? of_probabilities : of_logits)(block, binning, table, places);
}

inline void bin_ids(const double* value, std::size_t n, const Binning& given, std::int32_t* id) {
  const Binning binning = given;
  const auto top = [](double x) {
    return static_cast<std::int32_t>(load<std::uint64_t>(&x) >> 32);
  };
  const auto near_bins = static_cast<std::int32_t>(binning.near_bins);
  for (std::size_t i = 0; i < n; ++i) {
    const std::int32_t number = top(__builtin_fabs(value[i]) * binning.scale + binning.origin);
    const std::int32_t near = (number - top(binning.origin)) >> (binning.shift - 32);
    const std::int32_t far = (number - top(binning.far_origin)) >> (binning.far_shift - 32);
    // Adding zero takes the sign off −0.
    id[i] = (near < near_bins ? near : near_bins + far) ^ (top(value[i] + 0.0) >> 31);
  }
}

inline void find_slots(const Block& block, const std::int32_t* id, const FlatTable& table,
                       Places& places) {
  const std::int32_t* const cell = block.cell;
  const std::uint64_t bytes = sizeof(double) * slot_size(block.weight);
  const std::uint64_t first = reinterpret_cast<std::uintptr_t>(table.slots);
  const unsigned row_shift = table.cell_bits + 1;
  for (std::size_t i = 0, n = block.size; i < n; ++i) {
    const std::int32_t side = id[i] >> 31;
    const auto slot =
        static_cast<std::uint32_t>(((id[i] ^ side) << row_shift) + 2 * (cell[i] + kNoCells) - side);
    places.slot[i] = first + slot * bytes;
  }
}

}  // namespace wfair::WFAIR_LEVEL

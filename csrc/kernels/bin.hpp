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

// Where the offsets come from: the last bits of a probability or of a logit, or `offset_of`.
enum class Offsets { kOfProbabilities, kOfLogits, kExact };

template <Offsets kOffsets, bool kFar, bool kWeighted>
inline void locate_as(const Block& block, const Binning& given, const FlatTable& table,
                      Places& places) {
  constexpr bool kProbability = kOffsets == Offsets::kOfProbabilities;
  const Binning binning = given;  // copies, which no store can change
  const Bits shift = Bits{} + binning.shift, row_shift = Bits{} + (table.cell_bits + 1u);
  const std::uint64_t within_bin = (std::uint64_t{1} << binning.shift) - 1;
  const Bits one = (Bits)splat(1);
  const Vec middle = (Vec)(one | (within_bin / 2 + 1));
  const std::uint64_t first = reinterpret_cast<std::uintptr_t>(table.slots) +
                              2 * kNoCells * sizeof(double) * slot_size(kWeighted);
  const auto place = [&](Vec value, Vec logit, Bits cell, std::size_t i) {
    const Vec near_size = (kProbability ? min(value, 1 - value) : abs(value)) * binning.scale;
    const Bits near_number = (Bits)(kProbability ? near_size : near_size + binning.origin);
    const Bits away =
        kProbability ? (Bits)splat(0.5) - near_number : near_number - (Bits)splat(binning.origin);
    Bits bin = away >> shift;
    Vec offset = kOffsets == Offsets::kExact
                     ? offset_of(near_size, near_number, binning.origin, binning.shift)
                     : (Vec)((away & within_bin) | one) - middle;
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

template <Offsets kOffsets>
constexpr auto locator(bool far, bool weighted) {
  if (far) return weighted ? locate_as<kOffsets, true, true> : locate_as<kOffsets, true, false>;
  return weighted ? locate_as<kOffsets, false, true> : locate_as<kOffsets, false, false>;
}

inline void locate(const Block& block, const Binning& binning, bool far, const FlatTable& table,
                   Places& places) {
  const bool weighted = block.weight;
  // Any other scale rounds the logits anyway.
  const auto of_logits = binning.scale == 1 ? locator<Offsets::kExact>(far, weighted)
                                            : locator<Offsets::kOfLogits>(far, weighted);
  (binning.probabilities ? locator<Offsets::kOfProbabilities>(far, weighted) : of_logits)(
      block, binning, table, places);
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

// The inner loops of the one-pass summary: find each row's bin, and add the row to it.
#pragma once

#include "kernels/fours.hpp"

namespace wfair::WFAIR_LEVEL {

using Words = std::uint32_t __attribute__((vector_size(kLanes >= 4 ? 32 : 16)));
using Halves = double __attribute__((vector_size(sizeof(Words))));
constexpr std::size_t kWords = sizeof(Words) / 4;

// The top 32 bits of the doubles of two vectors.
WFAIR_INLINE Words top_words(Halves a, Halves b) {
#ifdef __AVX2__
  return (Words)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps((__m256)a, (__m256)b, 0xdd), 0xd8);
#else
  constexpr int kTop = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
  const Words x = (Words)a, y = (Words)b;
  return Words{x[kTop], x[2 + kTop], y[kTop], y[2 + kTop]};
#endif
}

inline std::uint32_t locate(const Block& block, const Binning& binning, int cell_bits,
                            Places& places) {
  using Signed = std::int32_t __attribute__((vector_size(sizeof(Words))));
  using Wide = std::uint64_t __attribute__((vector_size(sizeof(Words))));
  const Binning b = binning;
  const Words origin = top_words(b.origin - Halves{}, b.origin - Halves{});
  const std::uint32_t bytes = slot_bytes(block.weight);
  Words last{};
  const auto place = [&](const double* logit, const std::int32_t* cell, std::size_t i) {
    const Halves x = load<Halves>(logit), y = load<Halves>(logit + kWords / 2);
    const auto away = [&](Halves z) {
      return (Halves)((Wide)z & ~(std::uint64_t{1} << 63)) + b.origin;
    };
    const Words u = top_words(away(x), away(y)) - origin;
    const auto inner = (Signed)(u >> b.inner_shift),
               outer = (Signed)(b.knee + (u >> b.outer_shift));
    const auto bin = (Words)(inner < outer ? inner : outer);
    // Adding zero takes the sign off −0.
    const Words row = bin / kPageBins * 2 + (top_words(x + 0.0, y + 0.0) >> 31);
    store(places.page + i, (row << cell_bits) + load<Words>(cell) + kNoCells);
    store(places.offset + i, bin % kPageBins * bytes);
    last |= row;
  };
  const double* const logit = block.logit;
  const std::int32_t* const cell = block.cell;
  const std::size_t n = block.size, whole = n - n % kWords;
  for (std::size_t i = 0; i < whole; i += kWords) place(logit + i, cell + i, i);
  if (whole < n) {
    double logits[kWords] = {};
    std::int32_t cells[kWords] = {};
    for (std::size_t i = whole; i < n; ++i)
      logits[i - whole] = logit[i], cells[i - whole] = cell[i];
    place(logits, cells, whole);
  }
  std::uint32_t all = 0;
  for (std::size_t k = 0; k < kWords; ++k) all |= last[k];
  return all;
}

// Asks for the part of the next block that goes with rows [i, i + n) of this one, so that waiting
// for memory overlaps with the work.
WFAIR_INLINE void fetch_ahead(const Block& block, std::size_t i, std::size_t n) {
  const std::size_t lines = block.ahead_lines;
  for (std::size_t k = i * lines / kBlock; k < (i + n) * lines / kBlock; ++k) {
    const Line& line = block.ahead[k];
    __builtin_prefetch(reinterpret_cast<const void*>(line.address + line.stride * block.start), 0,
                       2);
  }
}

// Rows go through these loops a few at a time: every load of a run comes before its stores, since
// a processor that has seen two rows share a bin makes later loads wait for earlier stores.
constexpr std::size_t kRun = 8;

inline std::size_t select(const Block& block, const Range* ranges, std::uint32_t* inside) {
  const std::int32_t* const cell = block.cell;
  std::size_t found = 0;
  for (std::size_t start = 0; start < block.size; start += 64) {
    const std::size_t end = start + 64 < block.size ? start + 64 : block.size;
    fetch_ahead(block, start, 64);
    std::uint64_t bits = 0;
    std::size_t i = start;
    for (; i + 4 <= end; i += 4) {
      const std::uint64_t four = in_ranges(block.logit + i, ranges[cell[i]], ranges[cell[i + 1]],
                                           ranges[cell[i + 2]], ranges[cell[i + 3]]);
      bits |= four << (i - start);
    }
    for (; i < end; ++i) {
      const Range& range = ranges[cell[i]];
      bits |= std::uint64_t{block.logit[i] >= range.low && block.logit[i] <= range.high}
              << (i - start);
    }
    for (; bits; bits &= bits - 1)
      inside[found++] = static_cast<std::uint32_t>(start + __builtin_ctzll(bits));
  }
  return found;
}

WFAIR_INLINE Slot* slot_of(const Places& places, const Pages& pages, std::size_t i) {
  return reinterpret_cast<Slot*>(pages.table[places.page[i]] + places.offset[i]);
}

// Slots that have left the cache are asked for this many rows ahead.
constexpr std::size_t kLead = 4 * kRun;

// This must be inlined: GCC drops a call to a function that does nothing but prefetch.
template <bool kWeighted>
WFAIR_INLINE void fetch_slots(const Places& places, const Pages& pages, std::size_t i,
                              std::size_t n) {
#pragma GCC unroll 8
  for (std::size_t k = i; k < i + n; ++k) {
    const char* const slot = reinterpret_cast<const char*>(slot_of(places, pages, k));
    for (std::size_t at = 0; at < slot_bytes(kWeighted); at += 64) __builtin_prefetch(slot + at);
  }
}

// Makes room in their bins for n rows from i on, and writes their offsets.
inline void admit(const double* logit, const Places& places, const Pages& pages, std::size_t i,
                  std::size_t n, double* offset) {
  for (std::size_t k = i; k < i + n; ++k) {
    if (pages.table[places.page[k]] == pages.blank) pages.allocate(pages.owner, places.page[k]);
    Slot& slot = *slot_of(places, pages, k);
    // With many cells, new extremes are common, so none of this may branch.
    const Pair edge = 2 * kFarthestLogit - Pair{}, given = logit[k] - Pair{};
    const Pair above = given > -edge ? given : -edge, z = above < edge ? above : edge;
    const Pair low = slot.range.low - Pair{}, high = slot.range.high - Pair{};
    slot.anchor = (low > high ? z : slot.anchor - Pair{})[0];
    store(&slot.range, Pair{(z < low ? z : low)[0], (z > high ? z : high)[0]});
    offset[k - i] = z[0] - slot.anchor;
  }
}

template <bool kWeighted>
WFAIR_INLINE void add_run(Slot* const* slot, const double* offset, const double* weight) {
#pragma GCC unroll 2
  for (std::size_t k = 0; k < kRun; k += 4) {
    double* sums[] = {slot[k]->sums, slot[k + 1]->sums, slot[k + 2]->sums, slot[k + 3]->sums};
    add_powers(sums, offset + k, kWeighted ? weight + k : nullptr);
    if constexpr (kWeighted) {
      double squared[4];
      for (std::size_t j = 0; j < 4; ++j) {
        squared[j] = weight[k + j] * weight[k + j];
        slot[k + j]->rows += 1;
        sums[j] = reinterpret_cast<double*>(slot[k + j] + 1);
      }
      add_powers(sums, offset + k, squared);
    }
  }
}

template <bool kWeighted, bool kLarge>
inline void accumulate_as(const Block& given, const Places& places, const Pages& given_pages) {
  const Block block = given;  // copies, which no store can change
  const Pages pages = given_pages;
  const std::size_t n = block.size;
  if constexpr (kLarge) fetch_slots<kWeighted>(places, pages, 0, n < kLead ? n : kLead);
  std::size_t i = 0;
  for (; i + kRun <= n; i += kRun) {
    if (i % (4 * kRun) == 0) fetch_ahead(block, i, 4 * kRun);
    if (kLarge && i + kLead + kRun <= n) fetch_slots<kWeighted>(places, pages, i + kLead, kRun);
    Slot* slot[kRun];
    double offset[kRun];
    unsigned inside = 0xf;
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kRun; ++k) slot[k] = slot_of(places, pages, i + k);
#pragma GCC unroll 2
    for (std::size_t k = 0; k < kRun; k += 4) {
      inside &= in_ranges(block.logit + i + k, slot[k]->range, slot[k + 1]->range,
                          slot[k + 2]->range, slot[k + 3]->range);
      offsets(block.logit + i + k, slot + k, offset + k);
    }
    if (__builtin_expect(inside != 0xf, 0)) {
      double admitted[kRun];
      admit(block.logit, places, pages, i, kRun, admitted);
      __builtin_memcpy(offset, admitted, sizeof offset);
#pragma GCC unroll 8
      for (std::size_t k = 0; k < kRun; ++k) slot[k] = slot_of(places, pages, i + k);
    }
    add_run<kWeighted>(slot, offset, kWeighted ? block.weight + i : nullptr);
  }
  if (i == n) return;
  // The last run is filled up with rows that go to a spare slot.
  Slot spare[2] = {}, *slot[kRun];
  double offset[kRun] = {}, weight[kRun] = {};
  admit(block.logit, places, pages, i, n - i, offset);
  for (std::size_t k = 0; k < kRun; ++k) {
    slot[k] = i + k < n ? slot_of(places, pages, i + k) : spare;
    if (kWeighted && i + k < n) weight[k] = block.weight[i + k];
  }
  add_run<kWeighted>(slot, offset, weight);
}

inline void accumulate(const Block& block, const Places& places, const Pages& pages) {
  const auto large = block.weight ? accumulate_as<true, true> : accumulate_as<false, true>;
  const auto small = block.weight ? accumulate_as<true, false> : accumulate_as<false, false>;
  (pages.large ? large : small)(block, places, pages);
}

}  // namespace wfair::WFAIR_LEVEL

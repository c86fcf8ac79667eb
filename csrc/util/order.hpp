// Doubles as the integers that order them, and a search among such.
#pragma once

#include <cstdint>
#include <cstring>

namespace wfair {

inline std::uint64_t bits_of(double x) {
  std::uint64_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  return bits;
}

inline double from_bits(std::uint64_t bits) {
  double x;
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

// A number's place among all doubles.
inline std::uint64_t ordinal(double x) {
  const std::uint64_t bits = bits_of(x);
  return bits ^ (-(bits >> 63) | std::uint64_t{1} << 63);
}

// The number at a place. It is never −0.
inline double from_ordinal(std::uint64_t place) {
  return from_bits(place >> 63 ? place ^ std::uint64_t{1} << 63 : ~place) + 0.0;
}

inline int bit_length(std::uint64_t x) { return x ? 64 - __builtin_clzll(x) : 0; }

// The first k in [first, last) at which a rising condition holds, or else `last`.
template <class Index, class Holds>
Index first_where(Index first, Index last, Holds holds) {
  while (first < last) {
    const Index middle = first + (last - first) / 2;
    holds(middle) ? last = middle : first = middle + 1;
  }
  return first;
}

}  // namespace wfair

// Sorts rows by the bits of their scores, several times as fast as comparing them.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "util/order.hpp"

namespace wfair {

// Stable. No score is NaN or −0, and `spare` has room for n rows.
template <class T>
void sort_by_score(T* rows, T* spare, std::size_t n) {
  constexpr std::size_t kFew = 24;
  constexpr int kMostBits = 12;
  if (n > kFew) {
    std::uint64_t low = ordinal(rows[0].score), high = low;
    for (std::size_t i = 1; i < n; ++i) {
      low = std::min(low, ordinal(rows[i].score)), high = std::max(high, ordinal(rows[i].score));
    }
    if (low == high) return;
    const int shift = std::max(bit_length(high - low) - std::min(bit_length(n) + 1, kMostBits), 0);
    const auto part = [=](const T& row) { return (ordinal(row.score) - low) >> shift; };
    std::vector<std::size_t> next(((high - low) >> shift) + 1);
    for (std::size_t i = 0; i < n; ++i) ++next[part(rows[i])];
    const std::size_t largest = *std::max_element(next.begin(), next.end());
    std::exclusive_scan(next.begin(), next.end(), next.begin(), std::size_t{0});
    for (std::size_t i = 0; i < n; ++i) spare[next[part(rows[i])]++] = rows[i];
    std::copy_n(spare, n, rows);
    for (std::size_t k = 0, start = 0; largest > kFew && k < next.size(); start = next[k++]) {
      if (next[k] - start > kFew) sort_by_score(rows + start, spare, next[k] - start);
    }
  }
  // What is left are short runs out of order.
  for (std::size_t i = 1; i < n; ++i) {
    if (rows[i - 1].score <= rows[i].score) continue;
    const T row = rows[i];
    std::size_t at = i;
    for (; at > 0 && row.score < rows[at - 1].score; --at) rows[at] = rows[at - 1];
    rows[at] = row;
  }
}

}  // namespace wfair

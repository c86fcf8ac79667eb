#include "laws/ranks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

namespace wfair {
namespace {

struct Entry {
  float value;
  std::uint32_t place;
};

// Bits that are in the order of the values.
std::uint32_t key(float value) {
  std::uint32_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits ^ ((0 - (bits >> 31)) | 0x80000000);
}

// A radix sort, several times as quick here as std::sort.
void sort(std::vector<Entry>& entries) {
  std::array<std::array<std::uint32_t, 256>, 4> starts{};
  for (const Entry& entry : entries) {
    for (int byte = 0; byte < 4; ++byte) ++starts[byte][key(entry.value) >> 8 * byte & 255];
  }
  std::vector<Entry> other(entries.size());
  for (int byte = 0; byte < 4; ++byte) {
    std::uint32_t end = 0;
    for (std::uint32_t& start : starts[byte]) start = (end += start) - start;
    for (const Entry& entry : entries) {
      other[starts[byte][key(entry.value) >> 8 * byte & 255]++] = entry;
    }
    entries.swap(other);
  }
}

bool tied(float lower, float upper) {
  return upper - lower <= kTie * std::max(1.0f, std::abs(upper));
}

}  // namespace

void square_normal_scores(float* t, std::size_t n, bool symmetric, const double* normal) {
  std::vector<Entry> entries(n);
  for (std::uint32_t i = 0; i < n; ++i) entries[i] = {symmetric ? std::abs(t[i]) : t[i], i};
  sort(entries);

  std::vector<float> scores(n);
  for (std::size_t first = 0, end = 1; first < n; first = end++) {
    while (end < n && tied(entries[end - 1].value, entries[end].value)) ++end;
    const std::size_t twice = first + end;  // the mid-rank, from 0 to 2n
    const double z = symmetric   ? normal[entries[first].value > kTie ? twice : 0]
                     : twice < n ? -normal[2 * (n - twice)]
                                 : normal[2 * (twice - n)];
    const float value = entries[first].value;
    for (std::size_t r = first; r < end; ++r) {
      entries[r].value = value;
      scores[r] = static_cast<float>(z);
    }
  }

  const float median = symmetric ? 0 : 0.5f * (entries[(n - 1) / 2].value + entries[n / 2].value);
  const auto extend = [&](std::size_t knot, std::size_t first, std::size_t end) {
    const float reach = entries[knot].value - median, z = scores[knot];
    if (!(std::abs(reach) > kTie && z * reach > 0)) return;
    for (std::size_t r = first; r < end; ++r) scores[r] = z * ((entries[r].value - median) / reach);
  };
  const std::size_t beyond = std::max<std::size_t>(1, n / (symmetric ? 50 : 100));
  if (!symmetric) extend(beyond, 0, beyond);
  extend(n - 1 - beyond, n - beyond, n);
  for (std::size_t r = 0; r < n; ++r) t[entries[r].place] = std::min(scores[r] * scores[r], 1e30f);
}

}  // namespace wfair

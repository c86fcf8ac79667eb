#include "cells/slices.hpp"

#include <algorithm>
#include <cmath>

namespace wfair {

Slices::Slices(Range window, std::size_t bins) : window_(window) {
  const double size = std::max(-window.low, window.high);
  const double spacing = std::nextafter(size, HUGE_VAL) - size;
  const double width = std::max((window.high - window.low) / static_cast<double>(bins), spacing);
  width_ = std::ldexp(1.0, std::ilogb(width));
  middle_ = static_cast<std::int64_t>(0.5 * (window.low / width_ + window.high / width_));
}

std::vector<Bin> Slices::bins(const Histogram::Parts& parts) const {
  const Range extremes = Histogram::extremes(parts);
  if (extremes.low > extremes.high) return {};
  double offset;
  const std::ptrdiff_t first = place(extremes.low, offset), last = place(extremes.high, offset);
  std::vector<Bin> bins = Histogram::bins(parts, first, last + 1, [&](std::ptrdiff_t id) {
    const double low = static_cast<double>(middle_ + id) * width_;
    return Extent{low, std::nextafter(low + width_, -HUGE_VAL), low + 0.5 * width_, width_};
  });
  for (Bin& bin : bins) {
    // A lone row is known to the last bit if rounding in its offset is far below that.
    const bool known = bin.rows == 1 && bin.low < bin.high &&
                       width_ < 0.01 * std::abs(bin.anchor) && width_ > 1e-280;
    const double logit = bin.anchor + bin.plain.mean;
    cut_to(known ? Range{logit, logit} : extremes, bin);
  }
  return bins;
}

}  // namespace wfair

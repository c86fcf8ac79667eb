// The bins of a second look: a window, cut at the multiples of a power of two. Their edges are
// exact, so a further look at one of them catches its rows and no others.
#pragma once

#include <cstdint>

#include "cells/histogram.hpp"

namespace wfair {

class Slices {
 public:
  Slices() = default;
  // At least so many `bins` and about twice that at most, unless the window has fewer doubles.
  Slices(Range window, std::size_t bins);

  bool holds(double logit) const { return logit >= window_.low && logit <= window_.high; }

  // The bin of a logit in the window, and its offset there.
  std::int32_t place(double logit, double& offset) const {
    const double widths = logit / width_;
    auto whole = static_cast<std::int64_t>(widths);
    whole -= static_cast<double>(whole) * width_ > logit;
    offset = (widths - static_cast<double>(whole)) - 0.5;
    return static_cast<std::int32_t>(whole - middle_);
  }

  std::vector<Bin> bins(const Histogram::Parts& parts) const;

 private:
  Range window_ = kNoRange;
  double width_ = 1;
  std::int64_t middle_ = 0;  // bin 0 starts at so many widths
};

}  // namespace wfair

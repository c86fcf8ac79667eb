// The grids that depend on no data, so that tables of any rows add up.
#pragma once

#include "cells/histogram.hpp"

namespace wfair {

// Keeps the edges of bins off the round numbers that scores are tied at, since a second look at one
// bin must not catch rows of the next.
constexpr double kOffGrid = 0x1.fb9a3c7e5d21bp-1;

// An audit's bins are few, so that they stay in the cache. Where that is too coarse, the rows are
// read again. Logits: about 1/4 wide up to ±16, and 1/2 wide up to ±28.
constexpr Binning kLogitBins{false, kOffGrid, 16, 46, 88, 32, 52};
// Probabilities: four to each power of two in min(h, 1 − h), down to 2^-55.
constexpr Binning kProbabilityBins{true, kOffGrid, 0, 50, 216, 32, 52};
// Raw scores have no scale of their own: four to each power of two from 2^-40 on, and none far.
constexpr Binning kRawBins{false, kOffGrid, 0x1p-40, 50, 4 * 256, 0x1p216, 52};

// A summary's rows cannot be read later: 1/128 wide up to ±64, and at last 256 to a power of two.
// Saved summaries hold the ids of these two.
constexpr Binning kFineBins{false, 1, 64, 39, 4 << 13, 1024, 44};
constexpr Binning kFineRawBins{false, 1, 0x1p-40, 45, 128 * 256, 0x1p216, 45};

// The least and the greatest logit of some parts together.
Range logit_extremes(const Histogram::Parts& parts, const Binning& binning);

// Their bins, in logits, which reach no farther than `extremes`.
std::vector<Bin> bins_of(const Histogram::Parts& parts, const Binning& binning, Range extremes);

}  // namespace wfair

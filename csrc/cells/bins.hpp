// A cell's summary: bins of logits, each described by its first moments.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"

namespace wfair {

// An audit's bins are few, so that they stay in the cache: 1/4 wide up to ±16, 1/2 wide up to ±28,
// and then one to each power of two. Where that is too coarse, the rows are read again.
constexpr Binning kCoarse{16, 14, 20, 88};
// A summary's rows cannot be read again: 1/128 wide up to ±64, and at last 256 to a power of two.
constexpr Binning kFine{64, 7, 12, 31744};
// Raw scores have no scale of their own: 4 or 128 bins to each power of two, from 2^-40 on.
constexpr Binning kCoarseRaw{0x1p-40, 18, 18, 0};
constexpr Binning kFineRaw{0x1p-40, 13, 13, 0};

// A bin's mass, and the mean and the central moments of its logits' offsets. Those above the
// fourth are NaN where they are not known.
struct Shape {
  double weight, mean;
  double central[kPowers - 2];

  double moment(std::size_t order) const { return central[order - 2]; }
};

// From the sums of weight · d^k, for k from 0.
Shape to_shape(const double* sums);

// Offsets are measured from `anchor`, a logit that fell in the bin. Unlike offsets from the bin's
// centre, they lose nothing when the data are far narrower than a bin, and they are zero for ties.
// The doubles are in the order that saved summaries store them.
struct Bin {
  double id;         // rises with the logits
  double low, high;  // the least and the greatest logit
  double anchor;
  double rows;
  Shape plain;    // under the weights
  Shape squared;  // under the squared weights
};

// The id of the bin that holds a logit.
double bin_id(const Binning& binning, double logit);

// The bin of both bins' rows.
Bin pool(const Bin& a, const Bin& b);

// The union of two lists, each in rising order of id.
void merge_into(std::vector<Bin>& into, const std::vector<Bin>& more);

}  // namespace wfair

// A cell's summary: bins of logits, each described by its first moments.
#pragma once

#include <vector>

#include "util/span.hpp"

namespace wfair {

// A bin's mass, and the mean, variance and next two central moments of its logits' offsets.
struct Shape {
  double weight, mean, variance, third, fourth;
};

// Offsets are measured from `anchor`, a logit that fell in the bin. Unlike offsets from the bin's
// centre, they lose nothing when the data are far narrower than a bin, and they are zero for ties.
// Fourteen doubles, in the order that saved summaries store them.
struct Bin {
  double id;         // rises with the logits
  double low, high;  // bounds on the logits, equal if all of them are
  double anchor;
  Shape plain;    // under the weights
  Shape squared;  // under the squared weights
};

// The union of two lists, each in rising order of id.
std::vector<Bin> merge_bins(Span<const Bin> a, Span<const Bin> b);

void merge_into(std::vector<Bin>& into, std::vector<Bin>&& more);

struct AtomList {
  std::vector<double> logit, weight, residual;
};

// Each bin's two-point Gauss rule, which integrates cubics exactly. Its atoms lie within the bin's
// bounds, so a jump that misses the rows misses them too.
AtomList gauss_atoms(Span<const Bin> bins);

// A three-point rule that integrates quartics too. The variance of scores that are about as narrow
// as a bin needs the extra order, and so does a gap that is tiny next to their spread.
AtomList quartic_atoms(Span<const Bin> bins, Shape Bin::* shape);

}  // namespace wfair

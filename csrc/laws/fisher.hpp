// Fisher's exact test, quick enough for every pair of a thousand groups.
#pragma once

namespace wfair {

// The two-sided p-value of hits1 of size1 against hits0 of size0, which are whole numbers: the
// chance, given the margins, of a table that is no likelier than this one. The work grows with the
// square root of the least margin.
double fisher_pvalue(double hits1, double size1, double hits0, double size0);

}  // namespace wfair

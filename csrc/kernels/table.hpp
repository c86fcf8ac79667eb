// Gathers the kernels of one instruction set. The file that includes this defines WFAIR_LEVEL and
// WFAIR_LANES, and setup.py gives it the matching flags.
#pragma once

#include "kernels/bin.hpp"
#include "kernels/eigen.hpp"
#include "kernels/grid.hpp"
#include "kernels/moments.hpp"
#include "kernels/newton.hpp"
#include "kernels/powers.hpp"
#include "kernels/read.hpp"
#include "kernels/sift.hpp"

#define WFAIR_QUOTE(name) #name
#define WFAIR_NAME(name) WFAIR_QUOTE(name)

namespace wfair::WFAIR_LEVEL {

const Kernels kTable = {WFAIR_NAME(WFAIR_LEVEL),
                        widen,
                        linear,
                        linear_each,
                        within,
                        bounds,
                        rescale,
                        clip,
                        logits,
                        pack,
                        look_up,
                        locate,
                        bin_ids,
                        find_slots,
                        accumulate,
                        extend,
                        select,
                        diagonalise,
                        poles,
                        levels,
                        spread,
                        newton,
                        grid,
                        project};

}  // namespace wfair::WFAIR_LEVEL

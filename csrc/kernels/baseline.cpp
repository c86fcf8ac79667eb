#define WFAIR_LEVEL baseline
#define WFAIR_LANES 2
#include "kernels/table.hpp"

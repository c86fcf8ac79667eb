#define WFAIR_LEVEL avx2
#define WFAIR_LANES 4
#include "kernels/table.hpp"

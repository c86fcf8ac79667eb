#define WFAIR_LEVEL avx512
#define WFAIR_LANES 8
#include "kernels/table.hpp"

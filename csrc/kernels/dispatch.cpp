#include <stdexcept>
#include <string>

#include "kernels/kernels.hpp"

namespace wfair {
namespace {

const Kernels* selected = &baseline::kTable;

}  // namespace

const Kernels& kernels() { return *selected; }

void select_kernels(const char* highest) {
  const std::string name = highest;
  if (name != "avx512" && name != "avx2" && name != "baseline") {
    throw std::invalid_argument("unknown instruction set: " + name);
  }
  selected = &baseline::kTable;
#ifdef __x86_64__
  if (name == "baseline" || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
    return;
  }
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  selected = name == "avx512" && wide ? &avx512::kTable : &avx2::kTable;
#endif
}

}  // namespace wfair

#include "util/zeros.hpp"

#include <cstdlib>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace wfair {

Zeros::Zeros(std::size_t count) {
  std::size_t bytes = count * sizeof(double), alignment = 64, room = bytes + alignment;
#ifdef MADV_HUGEPAGE
  // A large table is read at random, and huge pages spare it most of the address translations.
  // A smaller one gains less than it costs to stop the other threads when it is unmapped.
  constexpr std::size_t kHugePage = 2 << 20;
  if (bytes >= 2 * kHugePage) {
    alignment = kHugePage, room = (bytes / kHugePage + 2) * kHugePage;
    void* const mapped =
        mmap(nullptr, room, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) throw std::bad_alloc();
    memory_ = {mapped, [room](void* memory) { munmap(memory, room); }};
    madvise(mapped, room, MADV_HUGEPAGE);
  }
#endif
  if (!memory_) memory_ = {std::calloc(room, 1), [](void* memory) { std::free(memory); }};
  void* start = memory_.get();
  if (!start) throw std::bad_alloc();
  data_ = static_cast<double*>(std::align(alignment, bytes, start, room));
}

}  // namespace wfair

#include "util/team.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif
#if defined(_OPENMP) && !defined(__clang__)
#include <pthread.h>
#endif

namespace wfair {
namespace {

// Set in the child of a fork that inherited a thread pool without its threads.
bool pool_is_stale = false;

}  // namespace

Team Team::sized(std::size_t work, std::size_t grain) const {
  const auto most = static_cast<std::size_t>(has_openmp() && !pool_is_stale ? threads : 1);
  return {static_cast<int>(std::max<std::size_t>(1, std::min(most, work / grain))), poll};
}

void Team::run(std::size_t tasks, [[maybe_unused]] Schedule schedule,
               const std::function<void(std::size_t, int)>& body) const {
  const auto step = [&](std::size_t task, int thread) {
    if (thread == 0 && poll) poll();
    body(task, thread);
  };
#ifdef _OPENMP
  if (threads > 1) {
    std::atomic<bool> failed{false};
    std::atomic<std::size_t> next{0};
    std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
    {
      const int thread = omp_get_thread_num();
      const auto count = static_cast<std::size_t>(omp_get_num_threads());
      try {
        if (schedule == Schedule::kFixed) {
          const std::size_t end = tasks * (thread + 1) / count;
          for (std::size_t t = tasks * thread / count; t < end && !failed; ++t) step(t, thread);
        } else {
          for (std::size_t t = next++; t < tasks && !failed; t = next++) step(t, thread);
        }
      } catch (...) {
        if (!failed.exchange(true)) failure = std::current_exception();
      }
    }
    if (failure) std::rethrow_exception(failure);
    return;
  }
#endif
  for (std::size_t task = 0; task < tasks; ++task) step(task, 0);
}

#ifdef _OPENMP
bool has_openmp() { return true; }
int openmp_threads() { return std::min(omp_get_max_threads(), omp_get_thread_limit()); }
#else
bool has_openmp() { return false; }
int openmp_threads() { return 1; }
#endif

void prepare_for_fork() {
#if defined(_OPENMP) && !defined(__clang__)
  // A child of GCC's runtime waits for ever on the parent's pool (LLVM's resets itself). Retiring
  // the pool just before the fork lets each side start a new one; failing that, the child is
  // serial.
  static thread_local bool retired = false;
  pthread_atfork([] { retired = omp_pause_resource_all(omp_pause_soft) == 0; }, nullptr,
                 [] { pool_is_stale = pool_is_stale || !retired; });
#endif
}

}  // namespace wfair

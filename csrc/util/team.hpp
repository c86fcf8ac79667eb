// The threads that one call may use.
#pragma once

#include <cstddef>
#include <functional>

namespace wfair {

enum class Schedule {
  kFixed,    // each thread takes one contiguous run of tasks, so per-thread sums are reproducible
  kBalanced  // threads take tasks as they come free
};

struct Team {
  int threads = 1;
  // Called between tasks on the calling thread; it throws to abandon the work.
  std::function<void()> poll;

  // This team, cut down so that each thread has at least `grain` of the `work`.
  Team sized(std::size_t work, std::size_t grain) const;

  // Calls body(task, thread) for each task; a thread meets its tasks in rising order. The first
  // exception stops the rest and is rethrown here. A team of one starts no threads.
  void run(std::size_t tasks, Schedule schedule,
           const std::function<void(std::size_t, int)>& body) const;
};

bool has_openmp();

// OpenMP's limit for the calling thread, which OMP_NUM_THREADS and threadpoolctl set.
int openmp_threads();

// Makes parallel regions safe in the child of a fork. Call once.
void prepare_for_fork();

}  // namespace wfair

#include <chrono>

#include "bindings/bindings.hpp"
#include "kernels/kernels.hpp"

namespace wfair {
namespace {

unsigned long main_thread = 0;

}  // namespace

Team make_team(int threads) {
  using Clock = std::chrono::steady_clock;
  require(threads >= 1, "threads must be at least 1");
  if (PyThread_get_thread_ident() != main_thread) return {threads, nullptr};
  return {threads, [last = std::make_shared<Clock::time_point>(Clock::now())] {
            if (Clock::now() - *last < std::chrono::milliseconds(100)) return;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            *last = Clock::now();
          }};
}

}  // namespace wfair

PYBIND11_MODULE(_core, m) {
  using namespace wfair;
  m.doc() = "The compiled core of wfair. Private: see _core.pyi.";
  main_thread =
      py::module_::import("threading").attr("main_thread")().attr("ident").cast<unsigned long>();
  prepare_for_fork();

  m.attr("OPENMP") = has_openmp();
  m.attr("COMPILER") = __VERSION__;
  m.def("openmp_threads", &openmp_threads);
  m.def("select_kernels", &select_kernels, "highest"_a);
  m.def("kernel_name", [] { return kernels().name; });

  bind_cells(m);
  bind_solve(m);
  bind_source(m);
  bind_scan(m);
  bind_count(m);
  bind_thresholds(m);
  bind_json(m);
  bind_keys(m);
  bind_laws(m);
  bind_pooling(m);
  bind_lines(m);
  bind_subgroups(m);
  bind_clusters(m);
}

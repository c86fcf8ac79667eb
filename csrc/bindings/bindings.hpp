// The bindings are the only code that knows Python. They check what they are given, make views,
// release the GIL and call in.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>

#include "util/team.hpp"

namespace wfair {

namespace py = pybind11;
using namespace pybind11::literals;

// Arrays that have crossed a network may start at any byte; NumPy copies those.
constexpr int kAligned = 0x0100;  // NPY_ARRAY_ALIGNED
template <class T>
using Packed = py::array_t<T, py::array::c_style | py::array::forcecast | kAligned>;
using Doubles = Packed<double>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// On the main thread, the team looks for Ctrl-C ten times a second.
Team make_team(int threads);

template <class Work>
auto without_gil(int threads, Work work) {
  const Team team = make_team(threads);
  const py::gil_scoped_release release;
  return work(team);
}

void bind_cells(py::module_& m);
void bind_solve(py::module_& m);
void bind_source(py::module_& m);
void bind_scan(py::module_& m);
void bind_count(py::module_& m);
void bind_thresholds(py::module_& m);
void bind_json(py::module_& m);
void bind_keys(py::module_& m);
void bind_laws(py::module_& m);
void bind_pooling(py::module_& m);
void bind_lines(py::module_& m);
void bind_subgroups(py::module_& m);
void bind_clusters(py::module_& m);

}  // namespace wfair

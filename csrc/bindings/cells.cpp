#include <cstring>

#include "bindings/bindings.hpp"
#include "cells/table.hpp"

namespace wfair {
namespace {

constexpr py::ssize_t kBinWidth = sizeof(Bin) / sizeof(double);
using Counts = std::vector<std::size_t>;

auto counts_of(std::size_t CellTable::Entry::* field) {
  return [field](const CellTable& table) {
    Counts counts;
    for (const CellTable::Entry& entry : table.cells) counts.push_back(entry.*field);
    return counts;
  };
}

CellTable from_stored(const std::vector<Doubles>& bins, const Counts& rows, bool weighted,
                      int weight_exponent) {
  require(bins.size() == rows.size(), "each cell needs its bins and its rows");
  CellTable table{{}, true, weighted, weight_exponent};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    require(bins[k].ndim() == 2 && bins[k].shape(1) == kBinWidth, "bins have the wrong shape");
    const Bin* first = reinterpret_cast<const Bin*>(bins[k].data());
    table.cells.push_back({rows[k], 0, {first, first + bins[k].shape(0)}, {}});
  }
  return table;
}

std::vector<Doubles> stored_bins(const CellTable& table) {
  require(table.binned, "only bins are stored");
  std::vector<Doubles> arrays;
  for (const CellTable::Entry& entry : table.cells) {
    const std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(entry.bins.size()), kBinWidth};
    arrays.emplace_back(shape, reinterpret_cast<const double*>(entry.bins.data()));
  }
  return arrays;
}

}  // namespace

void bind_cells(py::module_& m) {
  m.attr("FARTHEST_LOGIT") = kFarthestLogit;
  py::class_<CellTable>(m, "CellTable", py::module_local())
      .def(py::init<>())
      .def(py::init(&from_stored), py::kw_only(), "bins"_a, "rows"_a, "weighted"_a,
           "weight_exponent"_a)
      .def_readonly("weighted", &CellTable::weighted)
      .def_readonly("weight_exponent", &CellTable::weight_exponent)
      .def_property_readonly("rows", counts_of(&CellTable::Entry::rows))
      .def_property_readonly("clipped", counts_of(&CellTable::Entry::clipped))
      .def("total_weight", &CellTable::total_weight)
      .def("stored_bins", &stored_bins)
      .def("add", &CellTable::add, "other"_a, py::kw_only(), "places"_a,
           py::call_guard<py::gil_scoped_release>());
  py::class_<Window>(m, "Window", py::module_local())
      .def(py::init([](CellId cell, double low, double high) { return Window{cell, low, high}; }),
           "cell"_a, "low"_a, "high"_a)
      .def_readonly("cell", &Window::cell)
      .def_readonly("low", &Window::low)
      .def_readonly("high", &Window::high);
}

}  // namespace wfair

#include <cstring>

#include "bindings/bindings.hpp"
#include "cells/table.hpp"

namespace wfair {
namespace {

using RowCounts = std::vector<std::size_t>;

auto counts_of(std::size_t CellTable::Entry::* field) {
  return [field](const CellTable& table) {
    RowCounts counts;
    for (const CellTable::Entry& entry : table.cells) counts.push_back(entry.*field);
    return counts;
  };
}

// A stored cell has a row for each bin, without the squared weights' shape if there are no weights;
// or, for rows, their logit and weight.
py::ssize_t stored_width(const CellTable& table) {
  if (!table.binned()) return 2;
  return (table.weighted ? sizeof(Bin) : offsetof(Bin, squared)) / sizeof(double);
}

Cell kept_rows(const double* stored, std::size_t n, bool weighted) {
  const std::shared_ptr<double[]> store(new double[2 * n]);
  for (std::size_t i = 0; i < n; ++i) store[i] = stored[2 * i], store[n + i] = stored[2 * i + 1];
  Cell cell(store);
  cell.add_rows(store.get(), weighted ? store.get() + n : nullptr, n);
  return cell;
}

CellTable from_stored(const std::vector<Doubles>& stored, const RowCounts& rows,
                      const RowCounts& clipped, Storage storage, bool raw, bool weighted,
                      int weight_exponent, bool probabilities) {
  require(stored.size() == rows.size() && clipped.size() == rows.size(),
          "each cell needs its counts");
  CellTable table{{}, storage, raw, weighted, weight_exponent, probabilities};
  const py::ssize_t width = stored_width(table);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    require(stored[k].ndim() == 2 && stored[k].shape(1) == width, "a cell has the wrong shape");
    CellTable::Entry& entry =
        table.cells.emplace_back(CellTable::Entry{rows[k], clipped[k], {}, {}});
    if (!table.binned()) entry.kept = kept_rows(stored[k].data(), stored[k].shape(0), weighted);
    for (py::ssize_t i = 0; table.binned() && i < stored[k].shape(0); ++i) {
      Bin bin;
      std::memcpy(&bin, stored[k].data(i), width * sizeof(double));
      if (!weighted) bin.squared = bin.plain;
      // A bin of an older grid, which comes without an id, joins the one that holds its middle.
      if (std::isnan(bin.id)) {
        const double middle = 0.5 * bin.low + 0.5 * bin.high;
        std::int32_t id[kBlock];
        kernels().bin_ids(&middle, 1, table.binning(), id);
        bin.id = id[0];
      }
      if (!entry.bins.empty() && entry.bins.back().id == bin.id) {
        entry.bins.back() = pool(entry.bins.back(), bin);
      } else {
        entry.bins.push_back(bin);
      }
    }
  }
  return table;
}

std::vector<Doubles> to_stored(const CellTable& table) {
  std::vector<Doubles> arrays;
  const py::ssize_t width = stored_width(table);
  for (std::size_t k = 0; k < table.cells.size(); ++k) {
    const auto copy = [&](const auto& items, auto write) {
      const std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(items.size()), width};
      double* const out = arrays.emplace_back(shape).mutable_data();
      for (std::size_t i = 0; i < items.size(); ++i) write(items[i], out + i * width);
    };
    if (table.binned()) {
      copy(table.cells[k].bins,
           [&](const Bin& bin, double* out) { std::memcpy(out, &bin, width * sizeof(double)); });
    } else {
      copy(table.points(static_cast<CellId>(k)),
           [](const Point& row, double* out) { out[0] = row.value, out[1] = row.weight; });
    }
  }
  return arrays;
}

}  // namespace

void bind_cells(py::module_& m) {
  m.attr("FARTHEST_LOGIT") = kFarthestLogit;
  py::enum_<Storage>(m, "Storage", py::module_local())
      .value("ROWS", Storage::kRows)
      .value("COARSE_BINS", Storage::kCoarseBins)
      .value("FINE_BINS", Storage::kFineBins);
  py::class_<CellTable>(m, "CellTable", py::module_local())
      .def(py::init<>())
      .def_static("from_stored", &from_stored, py::kw_only(), "stored"_a, "rows"_a, "clipped"_a,
                  "storage"_a, "raw"_a, "weighted"_a, "weight_exponent"_a,
                  "probabilities"_a = false)
      .def_readonly("storage", &CellTable::storage)
      .def_readonly("raw", &CellTable::raw)
      .def_readonly("probabilities", &CellTable::probabilities)
      .def_readonly("weighted", &CellTable::weighted)
      .def_readonly("weight_exponent", &CellTable::weight_exponent)
      .def_property_readonly("rows", counts_of(&CellTable::Entry::rows))
      .def_property_readonly("clipped", counts_of(&CellTable::Entry::clipped))
      .def("total_weight", &CellTable::total_weight)
      .def_property_readonly("stored", &to_stored)
      .def("bin", &CellTable::bin, py::call_guard<py::gil_scoped_release>())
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

#include <algorithm>
#include <cmath>

#include "bindings/source.hpp"
#include "scan/passes.hpp"

namespace wfair {
namespace {

void require_one_model(const HeldSource& held) {
  require(held.source.models.size() == 1, "this pass takes a source of one model");
}

std::vector<Scan> call_scan(const HeldSource& held, Storage storage, int threads) {
  require(!held.source.models.empty(), "the source has no model");
  if (storage != Storage::kCoarseBins) require_one_model(held);
  return without_gil(threads, [&](const Team& team) {
    const auto pass = [&](const Source& source) {
      if (storage != Storage::kRows) return summarise(source, storage, team);
      std::vector<Scan> scans;
      scans.push_back(gather(source, team));
      return scans;
    };
    std::vector<Scan> scans = pass(held.source);
    const double heaviest = scans[0].findings.heaviest;
    if (heaviest == 0 || (heaviest > 1e-15 && heaviest < 1e15)) return scans;
    // Sums of squared weights could overflow or vanish.
    Source scaled = held.source;
    scaled.weight_exponent = std::max(std::ilogb(heaviest) + 1, -1000);
    return pass(scaled);
  });
}

CellTable call_zoom(const HeldSource& held, const std::vector<Row>& rows,
                    const std::vector<Window>& windows, std::size_t all_windows, int threads) {
  require_one_model(held);
  held.check(rows);
  for (const Window& window : windows) {
    require(static_cast<std::size_t>(window.cell) < rows.size(), "a window has no cell");
    require(window.low <= window.high && std::isfinite(window.high - window.low),
            "a window must have a finite width");
  }
  return without_gil(threads, [&](const Team& team) {
    return zoom(held.source, team, rows, windows, window_bins(all_windows));
  });
}

py::dict call_project(const HeldSource& held, const std::vector<Row>& rows,
                      const std::vector<Plan>& plans, const std::vector<std::int16_t>& tags,
                      double total_weight, int threads) {
  require_one_model(held);
  held.check(rows);
  require(plans.size() == rows.size() && tags.size() == rows.size(),
          "each cell needs a plan and a tag");
  const bool splits = std::any_of(plans.begin(), plans.end(), std::mem_fn(&Plan::splits));
  const auto room = static_cast<py::ssize_t>(splits ? 2 * held.source.size : held.source.size);
  py::array_t<std::int64_t> index(room);
  Doubles weight(room), logit(room), shift(room), score(room);
  py::array_t<std::int16_t> cell(room);
  const ProjectedAtoms out{index.mutable_data(), weight.mutable_data(), logit.mutable_data(),
                           shift.mutable_data(), score.mutable_data(),  cell.mutable_data()};
  const std::size_t atoms = without_gil(threads, [&](const Team& team) {
    return project(held.source, team, rows, plans, tags, total_weight, out);
  });
  const py::slice used(0, static_cast<py::ssize_t>(atoms), 1);
  return py::dict("index"_a = index[used], "weight"_a = weight[used], "logit"_a = logit[used],
                  "y_score"_a = score[used], "shift"_a = shift[used], "cell"_a = cell[used]);
}

template <class T>
auto finding(T Findings::* field) {
  return [field](const Scan& scan) { return scan.findings.*field; };
}

}  // namespace

void bind_scan(py::module_& m) {
  py::enum_<Fault>(m, "Fault", py::module_local())
      .value("MISSING_VALUE", kMissingValue)
      .value("INVALID_VALUE", kInvalidValue)
      .value("OVERFLOW", kOverflow)
      .value("MISSING_WEIGHT", kMissingWeight)
      .value("INVALID_WEIGHT", kInvalidWeight);
  py::class_<Occurrence>(m, "Occurrence", py::module_local())
      .def_readonly("count", &Occurrence::count)
      .def_readonly("first", &Occurrence::first);
  py::class_<Scan>(m, "Scan", py::module_local())
      .def_readonly("table", &Scan::table)
      .def_property_readonly("first_rows", finding(&Findings::first_rows))
      .def_property_readonly("omitted", finding(&Findings::omitted))
      .def_property_readonly("crowded", finding(&Findings::crowded))
      .def(
          "rows_with", [](const Scan& scan, Fault fault) { return scan.findings.faults.at(fault); },
          "fault"_a);
  m.def("scan", &call_scan, "source"_a, py::kw_only(), "storage"_a, "threads"_a);
  m.def("zoom", &call_zoom, "source"_a, py::kw_only(), "first_rows"_a, "windows"_a, "all_windows"_a,
        "threads"_a);
  m.def("project", &call_project, "source"_a, py::kw_only(), "first_rows"_a, "plans"_a, "tags"_a,
        "total_weight"_a, "threads"_a);
}

}  // namespace wfair

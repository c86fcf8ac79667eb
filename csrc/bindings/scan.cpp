#include <algorithm>
#include <cmath>
#include <cstring>

#include "bindings/bindings.hpp"
#include "scan/passes.hpp"

namespace wfair {
namespace {

Type integer_type(py::ssize_t bytes, bool is_signed) {
  switch (bytes) {
    case 8:
      return is_signed ? Type::kI64 : Type::kU64;
    case 4:
      return is_signed ? Type::kI32 : Type::kU32;
    case 2:
      return is_signed ? Type::kI16 : Type::kU16;
    default:
      return is_signed ? Type::kI8 : Type::kU8;
  }
}

// A source, with the arrays that its views point into.
struct HeldSource {
  Source source;
  std::vector<py::array> arrays;

  // The columns of an array. A fixed-width string is read as several columns of integers.
  void view(const py::array& array, std::vector<Column>& columns) {
    require(array.ndim() == 1 || array.ndim() == 2, "a column must have one or two dimensions");
    require(static_cast<std::size_t>(array.shape(0)) == source.size, "columns differ in length");
    arrays.push_back(array);
    const char* data = static_cast<const char*>(array.data());
    const char kind = array.dtype().kind();
    const py::ssize_t bytes = array.itemsize(), stride = array.strides(0);
    if (kind == 'U' || kind == 'S') {
      for (py::ssize_t at = 0, width = 8; at < bytes; at += width) {
        while (at + width > bytes) width /= 2;
        columns.push_back({data + at, stride, integer_type(width, false)});
      }
      return;
    }
    if (!std::strchr("biufmM", kind) || bytes > 8 || (kind == 'f' && bytes < 4)) {
      throw py::type_error("the core cannot read this dtype");
    }
    const Type type =
        kind == 'f' ? (bytes == 8 ? Type::kF64 : Type::kF32) : integer_type(bytes, kind == 'i');
    if (array.ndim() == 1) return columns.push_back({data, stride, type});
    for (py::ssize_t j = 0; j < array.shape(1); ++j) {
      columns.push_back({data + j * array.strides(1), stride, type});
    }
  }

  void check(const std::vector<Row>& rows) const {
    require(rows.size() <= kMostCells, "there are too many cells");
    for (const Row row : rows) require(row < source.size, "a row is out of range");
  }
};

void set_weight_exponent(Source& source, int exponent) {
  require(std::abs(exponent) <= 1024, "the weight exponent is out of range");
  source.weight_exponent = exponent;
}

HeldSource make_source(std::size_t size, ValueKind kind, const std::vector<py::array>& values,
                       const std::optional<Doubles>& coef, double intercept,
                       const std::optional<py::array>& label, const std::vector<py::array>& groups,
                       const std::optional<py::array>& weight, int weight_exponent) {
  HeldSource held;
  Source& source = held.source;
  source.size = size;
  source.kind = kind;
  for (const py::array& array : values) held.view(array, source.values);
  if (coef) source.coef.assign(coef->data(), coef->data() + coef->size());
  source.intercept = intercept;
  source.packed = values.size() == 1 && values[0].ndim() == 2 && values[0].dtype().kind() == 'f' &&
                  values[0].strides(1) == values[0].itemsize();
  if (label) held.view(*label, source.label);
  for (const py::array& array : groups) held.view(array, source.group);
  if (weight) {
    std::vector<Column> columns;
    held.view(*weight, columns);
    require(columns.size() == 1, "the weights must be one column");
    source.weight = columns[0];
  }
  set_weight_exponent(source, weight_exponent);
  require(coef.has_value() == (kind == ValueKind::kFeatures), "coef goes with features");
  require(!source.values.empty() && source.values.size() == (coef ? source.coef.size() : 1),
          "the values have the wrong number of columns");
  require(!source.group.empty(), "there is no column of groups");
  return held;
}

Scan call_scan(const HeldSource& held, bool binned, int threads) {
  return without_gil(threads, [&](const Team& team) {
    const auto pass = binned ? summarise : gather;
    Scan scan = pass(held.source, team);
    const double heaviest = scan.findings.heaviest;
    if (heaviest == 0 || (heaviest > 1e-15 && heaviest < 1e15)) return scan;
    // Sums of squared weights could overflow or vanish.
    Source scaled = held.source;
    set_weight_exponent(scaled, std::max(std::ilogb(heaviest) + 1, -1000));
    return pass(scaled, team);
  });
}

std::vector<Row> call_find_cells(const HeldSource& held, int threads) {
  return without_gil(threads, [&](const Team& team) { return find_cells(held.source, team); });
}

CellTable call_zoom(const HeldSource& held, const std::vector<Row>& rows,
                    const std::vector<Window>& windows, int threads) {
  held.check(rows);
  for (const Window& window : windows) {
    require(static_cast<std::size_t>(window.cell) < rows.size(), "a window has no cell");
    require(window.low < window.high && std::isfinite(window.high - window.low),
            "a window must have a finite width");
  }
  return without_gil(threads,
                     [&](const Team& team) { return zoom(held.source, team, rows, windows); });
}

py::dict call_project(const HeldSource& held, const std::vector<Row>& rows,
                      const std::vector<Plan>& plans, const std::vector<std::int16_t>& tags,
                      double total_weight, int threads) {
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
  m.attr("MOST_CELLS") = kMostCells;
  py::enum_<ValueKind>(m, "ValueKind", py::module_local())
      .value("LOGIT", ValueKind::kLogit)
      .value("PROBABILITY", ValueKind::kProbability)
      .value("FEATURES", ValueKind::kFeatures);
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
  py::class_<HeldSource>(m, "Source", py::module_local())
      .def(py::init(&make_source), py::kw_only(), "size"_a, "kind"_a, "values"_a, "coef"_a,
           "intercept"_a, "label"_a, "groups"_a, "weight"_a, "weight_exponent"_a)
      .def("scan", &call_scan, py::kw_only(), "binned"_a, "threads"_a)
      .def("find_cells", &call_find_cells, py::kw_only(), "threads"_a)
      .def("zoom", &call_zoom, py::kw_only(), "first_rows"_a, "windows"_a, "threads"_a)
      .def("project", &call_project, py::kw_only(), "first_rows"_a, "plans"_a, "tags"_a,
           "total_weight"_a, "threads"_a);
}

}  // namespace wfair

#include <algorithm>
#include <cstring>

#include "bindings/bindings.hpp"
#include "bindings/source.hpp"
#include "clusters/residuals.hpp"
#include "clusters/survey.hpp"

namespace wfair {
namespace {

using ClusterIds = std::optional<Packed<std::int64_t>>;

constexpr std::size_t kMostColumns = 1 << 14, kMostFittedGroups = 1 << 10;

Column one_column(HeldSource& held, const py::array& array) {
  std::vector<Column> columns;
  held.view(array, columns);
  require(columns.size() == 1, "each array of numbers must be one column");
  return columns[0];
}

const std::int64_t* cluster_ids(const ClusterIds& clusters, std::size_t size) {
  require(!clusters || static_cast<std::size_t>(clusters->size()) == size, "the lengths differ");
  return clusters ? clusters->data() : nullptr;
}

Doubles as_matrix(const std::vector<double>& values, std::size_t rows) {
  return Doubles({rows, rows ? values.size() / rows : 0}, values.data());
}

struct HeldSurvey : Survey {
  py::array_t<std::int16_t> cells;
};

HeldSurvey call_survey(HeldSource held, const std::vector<py::array>& arrays,
                       const ClusterIds& clusters, double largest, int threads) {
  std::vector<Column> numbers;
  for (const py::array& array : arrays) numbers.push_back(one_column(held, array));
  const std::int64_t* ids = cluster_ids(clusters, held.source.size);
  py::array_t<std::int16_t> cells(static_cast<py::ssize_t>(held.source.size));
  const auto pass = [&, out = cells.mutable_data()](const Team& team) {
    return survey(held.source, numbers, ids, largest, team, out);
  };
  return {without_gil(threads, pass), cells};
}

struct HeldDesign {
  Design design;
  HeldSource held;
};

HeldDesign make_design(const Packed<std::int16_t>& cells, const ClusterIds& clusters,
                       const std::vector<std::int32_t>& group, std::size_t groups,
                       const py::array& outcome, bool by_cell, double origin, double unit,
                       const std::optional<py::array>& weight, double weight_unit) {
  HeldDesign made;
  Design& d = made.design;
  d.size = made.held.source.size = static_cast<std::size_t>(cells.size());
  d.cells = cells.data();
  d.clusters = cluster_ids(clusters, d.size);
  made.held.arrays.push_back(cells);
  if (clusters) made.held.arrays.push_back(*clusters);
  require(groups >= 1 && groups <= kMostFittedGroups, "the number of groups is out of range");
  require(group.size() <= kMostCells, "there are too many cells");
  for (const int g : group) require(g < static_cast<int>(groups), "a group is out of range");
  d.group = group;
  d.groups = groups;
  if (by_cell) {
    d.cell_outcome = outcome.cast<std::vector<double>>();
    require(d.cell_outcome.size() == group.size(), "the lengths differ");
  } else {
    d.outcome = one_column(made.held, outcome);
  }
  if (weight) d.weight = one_column(made.held, *weight);
  d.origin = origin;
  d.unit = unit;
  d.weight_unit = weight_unit;
  return made;
}

void add_covariate(HeldDesign& made, const py::array& values, const std::vector<double>& knots) {
  const bool rising =
      std::adjacent_find(knots.begin(), knots.end(), std::greater_equal<>()) == knots.end();
  require(knots.size() >= 2 && knots.size() <= kMostColumns && rising, "the knots must rise");
  made.design.factors.push_back({one_column(made.held, values), knots, knots.size()});
}

void add_levels(HeldDesign& made, const std::vector<std::int32_t>& level, std::size_t size) {
  Design& d = made.design;
  require(d.level.empty() && level.size() == d.group.size(), "each cell must have one level");
  require(size <= kMostColumns, "there are too many levels");
  for (const int k : level)
    require(k >= 0 && k < static_cast<int>(size), "a level is out of range");
  d.level = level;
  d.factors.push_back({std::nullopt, {}, size});
}

void add_term(HeldDesign& made, const std::vector<std::size_t>& factors) {
  Design& d = made.design;
  require(factors.size() == 1 || factors.size() == 2, "a term has one factor or two");
  for (const std::size_t k : factors) require(k < d.factors.size(), "a factor is out of range");
  d.terms.push_back(factors);
  if (d.columns() <= kMostColumns) return;
  d.terms.pop_back();
  throw std::invalid_argument("there are too many columns");
}

void restrict_to(HeldDesign& made, const py::array& values, double low, double high) {
  made.design.window = one_column(made.held, values);
  made.design.low = low;
  made.design.high = high;
}

Doubles call_cross_products(const HeldDesign& made, int threads) {
  const auto pass = [&](const Team& team) { return cross_products(made.design, team); };
  return as_matrix(without_gil(threads, pass), made.design.columns() + 1);
}

Residuals call_residuals(const HeldDesign& made, const Doubles& coefficients, const Doubles& levers,
                         const std::vector<double>& weights, int threads) {
  const Design& d = made.design;
  require(static_cast<std::size_t>(coefficients.size()) == d.columns() &&
              static_cast<std::size_t>(levers.size()) == d.groups * d.columns() &&
              weights.size() == d.groups,
          "the estimates do not fit the design");
  const Estimates estimates{coefficients.data(), levers.data()};
  return without_gil(threads, [&](const Team& team) {
    const int shards = d.clusters ? team.sized(d.size, 1 << 16).threads : 1;
    Residuals residuals(weights, !d.terms.empty(), static_cast<std::size_t>(shards));
    residuals.add(d, estimates, team);
    return residuals;
  });
}

void merge_residuals(Residuals& self, const Residuals& other) {
  require(
      &self != &other && self.groups() == other.groups() && self.has_terms() == other.has_terms(),
      "these residuals do not go together");
  const py::gil_scoped_release release;
  self.merge(other);
}

py::tuple save_residuals(const Residuals& self) {
  const Scatter& rows = self.of_rows;
  return py::make_tuple(rows.weights, self.has_terms(), rows.clusters, rows.sums, rows.covariance,
                        py::bytes(self.units()));
}

Residuals load_residuals(const py::tuple& state) {
  using Numbers = std::vector<double>;
  Residuals self(state[0].cast<Numbers>(), state[1].cast<bool>(), 1);
  const auto sums = state[3].cast<Numbers>(), covariance = state[4].cast<Numbers>();
  Scatter& rows = self.of_rows;
  require(sums.size() == rows.sums.size() && covariance.size() == rows.covariance.size(),
          "the residuals are damaged");
  rows.clusters = state[2].cast<std::size_t>();
  rows.sums = sums;
  rows.covariance = covariance;
  self.add_units(state[5].cast<std::string>());
  return self;
}

// The same in every process, unlike Python's hash.
std::int64_t hash_text(const char* data, std::size_t size) {
  std::uint64_t hash = cluster_hash(static_cast<std::int64_t>(size + 1));
  for (std::size_t at = 0; at < size; at += 8) {
    std::uint64_t word = 0;
    std::memcpy(&word, data + at, std::min<std::size_t>(8, size - at));
    hash = cluster_hash(static_cast<std::int64_t>((hash ^ hash >> 29) + word));
  }
  return std::max(static_cast<std::int64_t>(hash), kNoCluster + 1);
}

// An integer stands for itself and text for its hash. `plain` makes any other object one of those,
// or None.
py::array_t<std::int64_t> identify(const py::array& objects, const py::function& plain) {
  if (objects.ndim() != 1 || objects.dtype().kind() != 'O') throw py::type_error("not objects");
  const auto known = [](PyObject* item) -> std::optional<std::int64_t> {
    if (!item || item == Py_None) return kNoCluster;
    if (PyUnicode_Check(item)) {
      Py_ssize_t size = 0;
      const char* data = PyUnicode_AsUTF8AndSize(item, &size);
      if (!data) throw py::error_already_set();
      return hash_text(data, static_cast<std::size_t>(size));
    }
    int overflow = 0;
    const std::int64_t id = PyLong_Check(item) ? PyLong_AsLongLongAndOverflow(item, &overflow) : 0;
    if (!PyLong_Check(item) || overflow) return std::nullopt;
    return std::max(id, kNoCluster + 1);
  };
  py::array_t<std::int64_t> ids(objects.shape(0));
  std::int64_t* const out = ids.mutable_data();
  for (py::ssize_t i = 0; i < objects.shape(0); ++i) {
    PyObject* item;
    std::memcpy(&item, static_cast<const char*>(objects.data()) + i * objects.strides(0),
                sizeof item);
    auto id = known(item);
    if (!id) id = known(plain(py::handle(item)).ptr());
    require(id.has_value(), "an object was made neither text nor an integer");
    out[i] = *id;
  }
  return ids;
}

}  // namespace

void bind_clusters(py::module_& m) {
  m.attr("NO_CLUSTER") = kNoCluster;
  m.def("identify", &identify, "objects"_a, py::kw_only(), "plain"_a);

  py::class_<HeldSurvey>(m, "Survey", py::module_local())
      .def_readonly("first_rows", &HeldSurvey::first_rows)
      .def_readonly("crowded", &HeldSurvey::crowded)
      .def_readonly("missing", &HeldSurvey::missing)
      .def_readonly("invalid", &HeldSurvey::invalid)
      .def_readonly("rows", &HeldSurvey::rows)
      .def_readonly("aside", &HeldSurvey::aside)
      .def_readonly("cells", &HeldSurvey::cells)
      .def_property_readonly("low", [](HeldSurvey& s) { return as_matrix(s.low, s.rows.size()); })
      .def_property_readonly("high",
                             [](HeldSurvey& s) { return as_matrix(s.high, s.rows.size()); });
  m.def("survey", &call_survey, "source"_a, py::kw_only(), "numbers"_a, "clusters"_a, "largest"_a,
        "threads"_a);

  py::class_<Scatter>(m, "Scatter", py::module_local())
      .def_readonly("clusters", &Scatter::clusters)
      .def_property_readonly("sums", [](Scatter& s) { return as_matrix(s.sums, s.weights.size()); })
      .def_property_readonly("covariance",
                             [](Scatter& s) { return as_matrix(s.covariance, s.weights.size()); });
  py::class_<Residuals>(m, "Residuals", py::module_local())
      .def("merge", &merge_residuals, "other"_a)
      .def(
          "scatter",
          [](const Residuals& self, int threads) {
            return without_gil(threads, [&](const Team& team) { return self.scatter(team); });
          },
          py::kw_only(), "threads"_a)
      .def(py::pickle(&save_residuals, &load_residuals));
  py::class_<HeldDesign>(m, "Design", py::module_local())
      .def(py::init(&make_design), py::kw_only(), "cells"_a, "clusters"_a, "group"_a, "groups"_a,
           "outcome"_a, "by_cell"_a, "origin"_a, "unit"_a, "weight"_a, "weight_unit"_a)
      .def("add_covariate", &add_covariate, "values"_a, "knots"_a)
      .def("add_levels", &add_levels, "level"_a, "size"_a)
      .def("add_term", &add_term, "factors"_a)
      .def("restrict_to", &restrict_to, "values"_a, "low"_a, "high"_a)
      .def("cross_products", &call_cross_products, py::kw_only(), "threads"_a)
      .def("residuals", &call_residuals, py::kw_only(), "coefficients"_a, "levers"_a, "weights"_a,
           "threads"_a);
}

}  // namespace wfair

// The only file that knows Python: it makes views, releases the GIL and calls in.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <cstring>
#include <tuple>

#include "scan/passes.hpp"

namespace py = pybind11;
using namespace pybind11::literals;

namespace wfair {
namespace {

// Arrays that have crossed a network may start at any byte; NumPy copies those.
constexpr int kAligned = 0x0100;  // NPY_ARRAY_ALIGNED
using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast | kAligned>;
constexpr py::ssize_t kBinWidth = sizeof(Bin) / sizeof(double);

unsigned long main_thread = 0;

// On the main thread, the team looks for Ctrl-C ten times a second.
Team make_team(int threads) {
  using Clock = std::chrono::steady_clock;
  if (PyThread_get_thread_ident() != main_thread) return {threads, nullptr};
  return {threads, [last = std::make_shared<Clock::time_point>(Clock::now())] {
            if (Clock::now() - *last < std::chrono::milliseconds(100)) return;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            *last = Clock::now();
          }};
}

template <class Work>
auto without_gil(int threads, Work work) {
  const Team team = make_team(threads);
  const py::gil_scoped_release release;
  return work(team);
}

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
    if (array.ndim() < 1 || static_cast<std::size_t>(array.shape(0)) != source.size) {
      throw std::invalid_argument("columns differ in length");
    }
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

  Span<const Row> checked(const std::vector<Row>& rows, std::size_t expected) const {
    const bool outside =
        std::any_of(rows.begin(), rows.end(), [&](Row r) { return r >= source.size; });
    if (outside || rows.size() != expected || expected > kMostCells)
      throw std::invalid_argument("bad rows");
    return {rows.data(), rows.size()};
  }
};

HeldSource make_source(std::size_t size, const std::string& kind,
                       const std::vector<py::array>& values, const std::optional<Doubles>& coef,
                       double intercept, const std::optional<py::array>& label,
                       const std::vector<py::array>& groups, const std::optional<py::array>& weight,
                       double weight_scale) {
  HeldSource held;
  Source& source = held.source;
  source.size = size;
  source.kind =
      coef ? ValueKind::kFeatures : (kind == "logit" ? ValueKind::kLogit : ValueKind::kProbability);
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
    source.weight = columns.at(0);
  }
  source.weight_scale = weight_scale;
  if (source.values.size() != (coef ? source.coef.size() : 1) || source.group.empty()) {
    throw std::invalid_argument("wrong number of columns");
  }
  return held;
}

Span<const Bin> view_bins(const Doubles& bins) {
  if (bins.ndim() != 2 || bins.shape(1) != kBinWidth) throw std::invalid_argument("bad bins");
  return {reinterpret_cast<const Bin*>(bins.data()), static_cast<std::size_t>(bins.shape(0))};
}

Doubles to_array(const std::vector<Bin>& bins) {
  Doubles array({static_cast<py::ssize_t>(bins.size()), kBinWidth});
  if (!bins.empty()) std::memcpy(array.mutable_data(), bins.data(), bins.size() * sizeof(Bin));
  return array;
}

py::list to_arrays(const CellBins& cells) {
  py::list arrays;
  for (const auto& bins : cells) arrays.append(to_array(bins));
  return arrays;
}

template <class Occurrences>
py::list to_pairs(const Occurrences& occurrences) {
  py::list pairs;
  for (const Occurrence& o : occurrences) pairs.append(py::make_tuple(o.count, o.first));
  return pairs;
}

py::tuple to_tuple(const Findings& f, const py::object& contents) {
  return py::make_tuple(to_pairs(f.cells), contents, to_pairs(f.faults), f.omitted, f.clipped,
                        f.heaviest, f.crowded);
}

py::tuple call_summarise(const HeldSource& held, int threads) {
  CellBins bins;
  const Findings findings =
      without_gil(threads, [&](const Team& team) { return summarise(held.source, team, bins); });
  return to_tuple(findings, to_arrays(bins));
}

py::tuple call_gather(const HeldSource& held, int threads) {
  std::vector<Cell> cells;
  const Findings findings =
      without_gil(threads, [&](const Team& team) { return gather(held.source, team, cells); });
  return to_tuple(findings, py::cast(std::move(cells)));
}

py::list call_zoom(const HeldSource& held, const std::vector<Row>& rows,
                   const std::vector<std::pair<double, double>>& bounds, int threads) {
  std::vector<Window> windows;
  for (const auto& [low, high] : bounds) {
    if (!(low < high && std::isfinite(high - low))) throw std::invalid_argument("bad window");
    windows.push_back({low, high});
  }
  return to_arrays(without_gil(threads, [&](const Team& team) {
    return zoom(held.source, team, held.checked(rows, windows.size()),
                {windows.data(), windows.size()});
  }));
}

py::tuple call_project(const HeldSource& held, const std::vector<Row>& rows,
                       const std::vector<Plan>& plans, const std::vector<std::int16_t>& tags,
                       double total_weight, int threads) {
  held.checked(rows, tags.size());
  const bool splits = std::any_of(plans.begin(), plans.end(), std::mem_fn(&Plan::splits));
  const auto room = static_cast<py::ssize_t>(splits ? 2 * held.source.size : held.source.size);
  py::array_t<std::int64_t> index(room);
  Doubles weight(room), logit(room), shift(room), score(room);
  py::array_t<std::int16_t> cell(room);
  const ProjectedAtoms out{index.mutable_data(), weight.mutable_data(), logit.mutable_data(),
                           shift.mutable_data(), score.mutable_data(),  cell.mutable_data()};
  const std::size_t atoms = without_gil(threads, [&](const Team& team) {
    return project(held.source, team, held.checked(rows, plans.size()),
                   {plans.data(), plans.size()}, {tags.data(), tags.size()}, total_weight, out);
  });
  return py::make_tuple(atoms, py::make_tuple(index, weight, logit, score, shift, cell));
}

py::tuple call_solve(const std::vector<const Cell*>& cells, double tolerance, bool grid,
                     bool exact_plan, int threads) {
  const Solution solution = without_gil(
      threads, [&](const Team& team) { return solve(cells, {tolerance, grid, exact_plan}, team); });
  py::list rows;
  for (const CellSolution& c : solution.cells) {
    const Moments& m = c.moments;
    rows.append(py::make_tuple(m.weight, m.squared_weight, m.mean, c.offset, m.variance, m.slope,
                               c.moved_mean, c.mean_shift, c.cost, c.plan.multiplier(),
                               exact_plan ? py::cast(c.plan) : py::none(), c.plan.jump.logit,
                               c.plan.jump.right - c.plan.jump.left));
  }
  return py::make_tuple(solution.cost, solution.first_order, rows);
}

// Numbers the distinct objects of an array, with -1 for those that `is_missing` names. It stops
// early, with the codes unfinished, once it has found more than `most`.
py::tuple factorize(const py::array& objects, const py::function& is_missing, std::size_t most) {
  if (objects.ndim() != 1 || objects.dtype().kind() != 'O') throw py::type_error("not objects");
  py::array_t<std::int16_t> codes(objects.shape(0));
  std::int16_t* code = codes.mutable_data();
  py::dict known;
  py::list distinct;
  // Most columns repeat a few objects, which their addresses recognise faster than their hashes.
  std::array<std::pair<PyObject*, std::int16_t>, 256> recent{};
  const char* data = static_cast<const char*>(objects.data());
  const py::ssize_t n = objects.shape(0), stride = objects.strides(0);
  for (py::ssize_t i = 0; i < n && distinct.size() <= most; ++i) {
    PyObject* item;
    std::memcpy(&item, data + i * stride, sizeof item);
    if (!item) item = Py_None;
    auto& slot = recent[reinterpret_cast<std::uintptr_t>(item) * 0x9e3779b97f4a7c15u >> 56];
    if (slot.first != item) {
      slot.first = item;
      if (PyObject* found = PyDict_GetItemWithError(known.ptr(), item)) {
        slot.second = static_cast<std::int16_t>(PyLong_AsLong(found));
      } else if (PyErr_Occurred()) {
        const py::error_already_set unhashable;
        if (!is_missing(py::handle(item)).cast<bool>()) throw unhashable;
        slot.second = -1;
      } else if (is_missing(py::handle(item)).cast<bool>()) {
        slot.second = -1;
      } else {
        known[py::handle(item)] = slot.second = static_cast<std::int16_t>(distinct.size());
        distinct.append(py::handle(item));
      }
    }
    code[i] = slot.second;
  }
  return py::make_tuple(codes, distinct);
}

}  // namespace
}  // namespace wfair

PYBIND11_MODULE(_core, m) {
  using namespace wfair;
  m.doc() = "The compiled core of wfair. Private: see _core.pyi.";
  main_thread =
      py::module_::import("threading").attr("main_thread")().attr("ident").cast<unsigned long>();
  prepare_for_fork();

  py::register_local_exception<OutOfReach>(m, "OutOfReach", PyExc_ValueError);
  m.attr("OPENMP") = has_openmp();
  m.attr("COMPILER") = __VERSION__;
  m.attr("CONVEX_LIMIT") = kConvexLimit;
  m.attr("FARTHEST_LOGIT") = kFarthestLogit;
  m.attr("MOST_CELLS") = kMostCells;
  m.def("openmp_threads", &openmp_threads);
  m.def("select_kernels", &select_kernels, "highest"_a);
  m.def("kernel_name", [] { return kernels().name; });

  py::class_<Plan>(m, "Plan", py::module_local()).def(py::init<>());
  py::class_<Cell>(m, "Cell", py::module_local())
      .def("weight", &Cell::weight)
      .def(py::init(
          [](const Doubles& bins, bool weighted) { return Cell(view_bins(bins), weighted); }));
  py::class_<HeldSource>(m, "Source", py::module_local())
      .def(py::init(&make_source))
      .def("summarise", &call_summarise)
      .def("gather", &call_gather)
      .def("zoom", &call_zoom)
      .def("project", &call_project);
  m.def("merge_bins", [](const Doubles& a, const Doubles& b) {
    return to_array(merge_bins(view_bins(a), view_bins(b)));
  });
  m.def("solve", &call_solve);
  m.def("factorize", &factorize);
}

#include "bindings/source.hpp"

#include <cstring>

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

HeldSource make_source(std::size_t size, const std::optional<py::array>& label,
                       const std::vector<py::array>& groups, const std::optional<py::array>& weight,
                       int weight_exponent) {
  require(std::abs(weight_exponent) <= 1024, "the weight exponent is out of range");
  HeldSource held;
  Source& source = held.source;
  source.size = size;
  source.weight_exponent = weight_exponent;
  if (label) held.view(*label, source.label);
  for (const py::array& array : groups) held.view(array, source.group);
  require(!source.group.empty(), "there is no column of groups");
  if (weight) {
    std::vector<Column> columns;
    held.view(*weight, columns);
    require(columns.size() == 1, "the weights must be one column");
    source.weight = columns[0];
  }
  return held;
}

void add_model(HeldSource& held, ValueKind kind, const std::vector<py::array>& arrays,
               const std::optional<Doubles>& coef, double intercept) {
  Values values{kind, {}, {}, intercept, false};
  for (const py::array& array : arrays) held.view(array, values.columns);
  if (coef) values.coef.assign(coef->data(), coef->data() + coef->size());
  values.packed = arrays.size() == 1 && arrays[0].ndim() == 2 && arrays[0].dtype().kind() == 'f' &&
                  arrays[0].strides(1) == arrays[0].itemsize();
  require(coef.has_value() == (kind == ValueKind::kFeatures), "coef goes with features");
  require(!values.columns.empty() && values.columns.size() == (coef ? values.coef.size() : 1),
          "the values have the wrong number of columns");
  held.source.models.push_back(std::move(values));
}

}  // namespace

void HeldSource::view(const py::array& array, std::vector<Column>& columns) {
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

void HeldSource::check(const std::vector<Row>& rows) const {
  require(rows.size() <= kMostCells, "there are too many cells");
  for (const Row row : rows) require(row < source.size, "a row is out of range");
}

void bind_source(py::module_& m) {
  m.attr("MOST_CELLS") = kMostCells;
  py::enum_<ValueKind>(m, "ValueKind", py::module_local())
      .value("LOGIT", ValueKind::kLogit)
      .value("PROBABILITY", ValueKind::kProbability)
      .value("RAW", ValueKind::kRaw)
      .value("FEATURES", ValueKind::kFeatures);
  py::class_<HeldSource>(m, "Source", py::module_local())
      .def(py::init(&make_source), py::kw_only(), "size"_a, "label"_a, "groups"_a, "weight"_a,
           "weight_exponent"_a = 0)
      .def("add_model", &add_model, py::kw_only(), "kind"_a, "values"_a, "coef"_a, "intercept"_a);
}

}  // namespace wfair

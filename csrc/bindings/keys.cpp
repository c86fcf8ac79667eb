#include <array>
#include <cstring>

#include "bindings/bindings.hpp"

namespace wfair {
namespace {

struct Factors {
  py::array codes;
  py::list values;
};

// Numbers the distinct objects of an array, with -1 for those that `is_missing` names. It stops
// early, with the codes unfinished, once it has found more than `most`. Python objects are hashed
// under the GIL.
Factors factorize(const py::array& objects, const py::function& is_missing, std::size_t most) {
  if (objects.ndim() != 1 || objects.dtype().kind() != 'O') throw py::type_error("not objects");
  require(most < 32767, "too many values for 16-bit codes");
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
  return {codes, distinct};
}

}  // namespace

void bind_keys(py::module_& m) {
  py::class_<Factors>(m, "Factors", py::module_local())
      .def_readonly("codes", &Factors::codes)
      .def_readonly("values", &Factors::values);
  m.def("factorize", &factorize, "objects"_a, py::kw_only(), "is_missing"_a, "most"_a);
}

}  // namespace wfair

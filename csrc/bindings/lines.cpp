#include "scan/lines.hpp"

#include "bindings/bindings.hpp"

namespace wfair {

void bind_lines(py::module_& m) {
  m.def(
      "count_regular_lines",
      [](const py::bytes& text, char separator, std::int64_t width) {
        const std::string_view view = text;
        const py::gil_scoped_release release;
        return count_regular_lines(view, separator, width);
      },
      "text"_a, py::kw_only(), "separator"_a, "width"_a);
}

}  // namespace wfair

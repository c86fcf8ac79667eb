// The caller's arrays as a source of rows.
#pragma once

#include "bindings/bindings.hpp"
#include "scan/source.hpp"

namespace wfair {

// A source, with the arrays that its views point into.
struct HeldSource {
  Source source;
  std::vector<py::array> arrays;

  // The columns of an array. A fixed-width string is read as several columns of integers.
  void view(const py::array& array, std::vector<Column>& columns);

  void check(const std::vector<Row>& rows) const;
};

}  // namespace wfair

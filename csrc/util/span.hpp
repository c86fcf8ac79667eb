#pragma once

#include <cstddef>

namespace wfair {

// A view of contiguous elements that someone else owns.
template <class T>
struct Span {
  T* data = nullptr;
  std::size_t size = 0;

  T* begin() const { return data; }
  T* end() const { return data + size; }
  T& operator[](std::size_t i) const { return data[i]; }
};

}  // namespace wfair

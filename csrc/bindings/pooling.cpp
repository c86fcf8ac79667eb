#include "laws/pooling.hpp"

#include <algorithm>

#include "bindings/bindings.hpp"

namespace wfair {
namespace {

template <class T>
py::array_t<T> zeros(std::size_t size, T*& data) {
  py::array_t<T> array(static_cast<py::ssize_t>(size));
  std::fill_n(data = array.mutable_data(), size, T{});
  return array;
}

py::tuple pool_levels(const std::vector<Doubles>& means, const Doubles& mean, const Doubles& mass,
                      const std::optional<Doubles>& lean, const Doubles& skewness,
                      const Doubles& borrowed, const Doubles& scale, const Packed<bool>& small,
                      const Packed<std::int64_t>& names, const Packed<std::int64_t>& first_partner,
                      const Packed<std::int64_t>& partners) {
  const py::ssize_t n = mean.size();
  const auto column = [n](const auto& array) {
    require(array.size() == n, "each column needs an entry for each cell");
    return array.data();
  };
  require(n > 0 && (means.size() == kSizeBelow || means.size() == kSizeAbove + 1),
          "there must be cells, with six or eight columns of means");
  LevelCells cells{static_cast<std::size_t>(n),
                   {},
                   column(mean),
                   column(mass),
                   lean ? column(*lean) : nullptr,
                   column(skewness),
                   column(borrowed),
                   column(scale),
                   column(small),
                   column(names),
                   column(first_partner),
                   column(partners)};
  for (const Doubles& array : means) cells.means.push_back(column(array));
  for (py::ssize_t k = 0; k < n; ++k) {
    const std::int64_t first = cells.first_partner[k], count = cells.partners[k];
    require(cells.name[k] >= 0 && cells.name[k] < n, "a name is out of range");
    require(count == 0 || (count > 0 && first >= 0 && first <= n - count),
            "a partner is out of range");
  }

  const Pooling pooling(cells);
  const std::size_t count = 2 * pooling.pairs();
  PooledSides sides{std::vector<double*>(means.size()), {}, {}, {}, {}, {}};
  py::list columns;
  for (double*& data : sides.means) columns.append(zeros(count, data));
  py::object of_small = py::none();
  if (std::any_of(cells.small, cells.small + n, [](bool is) { return is; })) {
    of_small = py::make_tuple(zeros(count, sides.small), zeros(count, sides.skewed),
                              zeros(count, sides.borrowed));
  }
  const py::tuple result =
      py::make_tuple(columns, zeros(count, sides.name), zeros(count / 2, sides.origin), of_small);
  without_gil(1, [&](const Team& team) { pooling.fill(sides, team); });
  return result;
}

}  // namespace

void bind_pooling(py::module_& m) {
  m.def("pool_levels", &pool_levels, "means"_a, py::kw_only(), "mean"_a, "mass"_a, "lean"_a,
        "skewness"_a, "borrowed"_a, "scale"_a, "small"_a, "names"_a, "first_partner"_a,
        "partners"_a);
}

}  // namespace wfair

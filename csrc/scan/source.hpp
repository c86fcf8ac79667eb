// The caller's rows, and what a pass finds out about them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "kernels/kernels.hpp"

namespace wfair {

using Row = std::size_t;
using CellId = std::int32_t;

// Rows that belong to no cell.
constexpr CellId kWeightless = -1;
constexpr CellId kOmitted = -2;

// Twice what two labels and the most groups can make, so that reaching it proves bad input.
constexpr std::size_t kMostCells = 4096;

enum class ValueKind { kLogit, kProbability, kFeatures };

// Views of `size` rows. A cell is a distinct combination of the label and the group columns,
// whose values mean nothing here: the caller looks them up at the cell's first row.
struct Source {
  std::size_t size = 0;
  ValueKind kind = ValueKind::kLogit;
  std::vector<Column> values;  // one column of scores, or the features
  std::vector<double> coef;
  double intercept = 0;
  bool packed = false;        // each row's features are adjacent floats of one type
  std::vector<Column> label;  // a fixed-width string spans several columns
  std::vector<Column> group;
  std::optional<Column> weight;
  double weight_scale = 1;
};

enum Fault { kMissingValue, kInvalidValue, kOverflow, kMissingWeight, kInvalidWeight, kFaults };

struct Occurrence {
  std::size_t count = 0;
  Row first = 0;

  void add(const Occurrence& other) {
    if (other.count > 0 && (count == 0 || other.first < first)) first = other.first;
    count += other.count;
  }
};

struct Findings {
  std::array<Occurrence, kFaults> faults;
  std::size_t omitted = 0;  // rows with any fault
  std::size_t clipped = 0;  // probabilities of exactly 0 or 1
  double heaviest = 0;      // the largest weight, before scaling
  bool crowded = false;     // the pass stopped at kMostCells
  std::vector<Occurrence> cells;
};

}  // namespace wfair

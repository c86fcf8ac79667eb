// The passes over a source's rows.
#pragma once

#include <cstdint>
#include <vector>

#include "scan/histogram.hpp"
#include "solve/cell.hpp"
#include "solve/stratum.hpp"

namespace wfair {

// The one-pass summary: bins[k] belongs to findings.cells[k].
Findings summarise(const Source& source, const Team& team, CellBins& bins);

// The rows themselves, as one atom each: cells[k] belongs to findings.cells[k].
Findings gather(const Source& source, const Team& team, std::vector<Cell>& cells);

// The logits low ≤ z ≤ high.
struct Window {
  double low, high;
};

// For the cell of each of `known_rows`, its window's rows in finer bins.
CellBins zoom(const Source& source, const Team& team, Span<const Row> known_rows,
              Span<const Window> windows);

// Room for an atom a row, and for a second one if any plan splits.
struct ProjectedAtoms {
  std::int64_t* index;
  double *weight, *logit, *shift, *score;
  std::int16_t* cell;
};

// Moves the cell of each of `known_rows` by its plan, and marks its atoms with its tag. Other rows
// are tagged kWeightless or kOmitted. Returns the number of atoms.
std::size_t project(const Source& source, const Team& team, Span<const Row> known_rows,
                    Span<const Plan> plans, Span<const std::int16_t> tags, double total_weight,
                    const ProjectedAtoms& out);

}  // namespace wfair

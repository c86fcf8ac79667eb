// The passes over a source's rows.
#pragma once

#include <cstdint>
#include <vector>

#include "cells/table.hpp"
#include "scan/source.hpp"
#include "solve/plan.hpp"

namespace wfair {

// Cell k of the table was first met at findings.first_rows[k].
struct Scan {
  Findings findings;
  CellTable table;
};

// Checks every row and adds it to a bin, for each of the source's models. Fine bins are a
// summary's, which has one model.
std::vector<Scan> summarise(const Source& source, Storage storage, const Team& team);

// The passes below take a source of one model.

// Checks every row, and keeps it as one atom. Given `known_rows`, only their cells get rows, and
// come first, in that order.
Scan gather(const Source& source, const Team& team, const std::vector<Row>* known_rows = nullptr);

// The rows in each window, in at least so many equal `bins`. A window's cell is a place in
// `known_rows`, and so is each cell of the result.
CellTable zoom(const Source& source, const Team& team, const std::vector<Row>& known_rows,
               const std::vector<Window>& windows, std::size_t bins);

// Room for an atom a row, and for a second one if any plan splits.
struct ProjectedAtoms {
  std::int64_t* index;
  double *weight, *logit, *shift, *score;
  std::int16_t* cell;
};

// Moves the cell of each of `known_rows` by its plan, and marks its atoms with its tag. Other rows
// are tagged kWeightless or kOmitted. Returns the number of atoms.
std::size_t project(const Source& source, const Team& team, const std::vector<Row>& known_rows,
                    const std::vector<Plan>& plans, const std::vector<std::int16_t>& tags,
                    double total_weight, const ProjectedAtoms& out);

}  // namespace wfair

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "cells/binning.hpp"
#include "cells/slices.hpp"
#include "cells/summary.hpp"
#include "scan/reader.hpp"

namespace wfair {
namespace {

// Each thread has bins of its own for every cell, so very many cells get fewer threads. A sample
// of blocks says about how many there are.
Team within_memory(const Source& source, const Team& team) {
  constexpr std::size_t kSampled = 16, kCellsOnAllThreads = 4096;
  if (team.threads <= 2 || source.size < kSampled * kBlock) return team;
  Coder coder(source);
  CellId cell[kBlock];
  for (std::size_t k = 0; k < kSampled; ++k)
    coder.code(source.size / kSampled * k, kBlock, false, cell);
  return team.sized(std::max<std::size_t>(2, kCellsOnAllThreads / coder.first_rows().size()), 1);
}

// Gives each cell of the table the bins that bins_of(cell) makes. Threads take whole cells.
template <class BinsOf>
void fill(CellTable& table, const Team& team, BinsOf bins_of) {
  team.run(table.cells.size(), Schedule::kBalanced, [&](std::size_t cell, int) {
    CellTable::Entry& entry = table.cells[cell];
    entry.bins = bins_of(cell);
    entry.rows = 0, entry.kept = {};
    for (const Bin& bin : entry.bins) entry.rows += static_cast<std::size_t>(bin.rows);
  });
}

// Nothing, if a thread's table would take more than `most_bytes`.
std::optional<std::vector<Scan>> first_look(const Source& source, Storage storage, Readers& readers,
                                            std::size_t most_bytes) {
  std::vector<const Binning*> binnings;
  std::vector<Histogram> histograms;
  for (std::size_t model = 0; model < source.models.size(); ++model) {
    binnings.push_back(&empty_table(source, model, storage).binning());
    for (std::size_t k = 0; k < readers.size(); ++k) {
      histograms.emplace_back(source.weight.has_value(), most_bytes);
    }
  }
  readers.read_all([&](const Block& block, std::size_t model, int thread) {
    const std::size_t cells = readers[thread].coder().first_rows().size();
    histograms[model * readers.size() + thread].add(block, cells, *binnings[model]);
  });
  for (Histogram& histogram : histograms) {
    if (histogram.full()) return std::nullopt;
    histogram.finish();
  }
  std::vector<std::vector<CellId>> ids;
  std::vector<Scan> scans = readers.merge(storage, ids);
  for (std::size_t model = 0; model < scans.size() && !scans[0].findings.crowded; ++model) {
    CellTable& table = scans[model].table;
    std::vector<Histogram::Parts> parts(table.cells.size());
    for (std::size_t thread = 0; thread < ids.size(); ++thread) {
      for (std::size_t cell = 0; cell < ids[thread].size(); ++cell) {
        parts[ids[thread][cell]].push_back({&histograms[model * readers.size() + thread], cell});
      }
    }
    fill(table, readers.team(), [&](std::size_t cell) {
      return bins_of(parts[cell], table.binning(), logit_extremes(parts[cell], table.binning()));
    });
  }
  return scans;
}

// Nothing, if most of the table would stay empty.
std::optional<Scan> summary_in_one_table(const Source& source, const Team& whole_team) {
  constexpr std::size_t kBytesPerRow = 32, kLeastRows = 1 << 14;
  if (source.size < kLeastRows) return std::nullopt;
  Readers readers(source, within_memory(source, whole_team));
  const Team& team = readers.team();
  auto scans =
      first_look(source, Storage::kFineBins, readers, source.size / readers.size() * kBytesPerRow);
  if (!scans) return std::nullopt;
  Scan& scan = scans->front();
  std::vector<std::size_t> narrow;
  std::vector<Row> their_rows;
  for (std::size_t cell = 0; cell < scan.table.cells.size(); ++cell) {
    if (!too_narrow(scan.table.cells[cell].bins, scan.table.weighted)) continue;
    narrow.push_back(cell), their_rows.push_back(scan.findings.first_rows[cell]);
  }
  team.run(scan.table.cells.size(), Schedule::kBalanced, [&](std::size_t cell, int) {
    settle(scan.table.cells[cell].bins, scan.table.weighted);
  });
  if (narrow.empty()) return std::move(scan);
  const CellTable kept = gather(source, team, &their_rows).table;
  team.run(narrow.size(), Schedule::kBalanced, [&](std::size_t k, int) {
    scan.table.cells[narrow[k]].bins =
        bins_of_rows(kept.cells[k].kept, scan.table.binning(), scan.table.weighted);
  });
  return std::move(scan);
}

Scan summary_cell_by_cell(const Source& source, const Team& team) {
  Scan scan = gather(source, team);
  CellTable& table = scan.table;
  table.storage = Storage::kFineBins;
  fill(table, team.sized(source.size, kRowsPerThread), [&](std::size_t cell) {
    return bins_of_rows(table.cells[cell].kept, table.binning(), table.weighted);
  });
  return scan;
}

// The values, as the source holds them, that may lie in a window.
Range values_in(const Window& window, bool probabilities) {
  if (probabilities) {
    return {probability_of(window.low) * (1 - 1e-12) - 1e-300,
            probability_of(window.high) * (1 + 1e-12) + 1e-300};
  }
  // Binning brings the farthest logits in, so a window that ends there takes all beyond.
  return {window.low > -2 * kFarthestLogit ? window.low : -HUGE_VAL,
          window.high < 2 * kFarthestLogit ? window.high : HUGE_VAL};
}

// One thread's rows that may lie in a window. They wait until they fill a block.
class alignas(64) Selection {
 public:
  // `slices` has one for each cell.
  Selection(const CellTable& table, const std::vector<Slices>& slices)
      : histogram(table.weighted), table_(table), slices_(slices) {}

  void take(const Block& block, const Range* ranges) {
    const double* const values = table_.probabilities ? block.probability : block.logit;
    std::uint32_t rows[kBlock];
    const std::size_t n = kernels().select(values, block, ranges, slices_.size(), rows);
    if (size_ + n > kBlock) flush();
    for (std::size_t k = 0, to = size_; k < n; ++k, ++to) {
      value_[to] = values[rows[k]], cell_[to] = block.cell[rows[k]];
      if (block.weight) weight_[to] = block.weight[rows[k]];
    }
    size_ += n;
  }

  void flush() {
    double logit[kBlock];
    if (table_.probabilities) kernels().logits(value_, size_, logit);
    const double* const given = table_.probabilities ? logit : value_;
    std::int32_t id[kBlock];
    Places places;
    std::size_t n = 0;
    for (std::size_t k = 0, end = std::exchange(size_, 0); k < end; ++k) {
      const Slices& slices = slices_[cell_[k]];
      const double z = brought_in(given[k]);
      if (!slices.holds(z)) continue;
      logit[n] = z, cell_[n] = cell_[k], weight_[n] = weight_[k];
      id[n] = slices.place(z, places.offset[n]);
      ++n;
    }
    const double* const weight = table_.weighted ? weight_ : nullptr;
    if (n == 0) return;
    const Range range = kernels().bounds(logit, n);
    histogram.add({0, n, logit, nullptr, weight, cell_, nullptr, 0, range}, slices_.size(), id,
                  places);
  }

  Histogram histogram;

 private:
  const CellTable& table_;
  const std::vector<Slices>& slices_;
  std::size_t size_ = 0;
  double value_[kBlock] = {}, weight_[kBlock] = {};
  CellId cell_[kBlock] = {};
};

}  // namespace

std::vector<Scan> summarise(const Source& source, Storage storage, const Team& team) {
  if (storage == Storage::kCoarseBins) {
    Readers readers(source, within_memory(source, team), nullptr, Probabilities::kLeft);
    return *first_look(source, storage, readers, SIZE_MAX);
  }
  std::optional<Scan> scan = summary_in_one_table(source, team);
  std::vector<Scan> scans;
  scans.push_back(scan ? std::move(*scan) : summary_cell_by_cell(source, team));
  return scans;
}

CellTable zoom(const Source& source, const Team& team, const std::vector<Row>& known_rows,
               const std::vector<Window>& windows, std::size_t bins) {
  CellTable table = empty_table(source, 0, Storage::kFineBins);
  Readers readers(source, within_memory(source, team), &known_rows, Probabilities::kLeft);
  std::vector<Range> padded(known_rows.size() + kNoCells, kNoRange);
  Range* const range = padded.data() + kNoCells;
  std::vector<Slices> slices(known_rows.size());
  for (const Window& window : windows) {
    range[window.cell] = values_in(window, table.probabilities);
    slices[window.cell] = Slices({window.low, window.high}, bins);
  }

  std::vector<Selection> selections;
  selections.reserve(readers.size());
  while (selections.size() < readers.size()) selections.emplace_back(table, slices);
  readers.read_all(
      [&](const Block& block, std::size_t, int thread) { selections[thread].take(block, range); });
  for (Selection& selection : selections) selection.flush(), selection.histogram.finish();
  table.cells.resize(known_rows.size());
  fill(table, readers.team(), [&](std::size_t cell) {
    Histogram::Parts parts;
    for (const Selection& selection : selections) parts.push_back({&selection.histogram, cell});
    return slices[cell].bins(parts);
  });
  return table;
}

}  // namespace wfair

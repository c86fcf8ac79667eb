#include <algorithm>
#include <cstring>

#include "cells/histogram.hpp"
#include "scan/reader.hpp"

namespace wfair {
namespace {

constexpr double kZoomBins = 1024;

template <bool kWeighted>
Scan summarise_as(const Source& source, const Team& team) {
  struct alignas(64) Own : Histogram<kWeighted> {};
  Readers readers(source, team);
  std::vector<Own> histograms(readers.size());
  readers.read_all([&](const Block& block, int thread) {
    const Coder& coder = readers[thread].coder();
    if (!coder.crowded()) histograms[thread].add(block, coder.first_rows().size());
  });
  std::vector<std::vector<CellId>> ids;
  Scan scan = readers.merge(ids);
  if (scan.findings.crowded) return scan;

  readers.team().run(readers.size(), Schedule::kFixed,
                     [&](std::size_t thread, int) { histograms[thread].drain(); });
  for (std::size_t thread = 0; thread < readers.size(); ++thread) {
    for (std::size_t own = 0; own < ids[thread].size(); ++own) {
      CellTable::Entry& entry = scan.table.cells[ids[thread][own]];
      merge_into(entry.bins, std::move(histograms[thread].bins[own]));
      entry.rows += histograms[thread].counts[own];
    }
  }
  return scan;
}

}  // namespace

Scan summarise(const Source& source, const Team& team) {
  return source.weight ? summarise_as<true>(source, team) : summarise_as<false>(source, team);
}

CellTable zoom(const Source& source, const Team& team, const std::vector<Row>& known_rows,
               const std::vector<Window>& windows) {
  struct alignas(64) Own : SparseBins {};
  Readers readers(source, team, known_rows);
  std::vector<Own> found(readers.size());
  std::vector<Window> padded(kMostCells - kOmitted, Window{0, 1, 0});
  Window* const of_cell = padded.data() - kOmitted;
  for (const Window& window : windows) of_cell[window.cell] = window;

  readers.read_all([&](const Block& block, int thread) {
    // Few rows are inside, and a branch on each bound would be mispredicted.
    unsigned char inside[kBlock];
    for_each_row(block, [&inside, of_cell, cell = block.cell, logit = block.logit](std::size_t i) {
      const Window& window = of_cell[cell[i]];
      inside[i] = (logit[i] >= window.low) & (logit[i] <= window.high);
    });
    const unsigned char* const end = inside + block.size;
    for (const unsigned char* at = inside;
         (at = static_cast<const unsigned char*>(std::memchr(at, 1, end - at))); ++at) {
      const auto i = static_cast<std::size_t>(at - inside);
      const Window& window = of_cell[block.cell[i]];
      const double place = (block.logit[i] - window.low) / (window.high - window.low);
      found[thread].add(block.cell[i], static_cast<std::int32_t>(place * kZoomBins), block.logit[i],
                        block.weight ? block.weight[i] : 1);
    }
  });
  CellBins bins(known_rows.size());
  for (SparseBins& own : found) own.drain(bins);
  CellTable table{{}, true, source.weight.has_value(), source.weight_exponent};
  for (auto& own : bins) table.cells.push_back({0, 0, std::move(own), {}});
  return table;
}

}  // namespace wfair

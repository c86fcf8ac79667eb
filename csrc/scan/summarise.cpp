#include <algorithm>
#include <cmath>
#include <numeric>

#include "cells/histogram.hpp"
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

// Each cell of the table gets its bins from every thread's histogram. Threads take whole cells.
void collect(Histogram* histograms, const std::vector<std::vector<CellId>>& ids, const Team& team,
             CellTable& table) {
  std::vector<std::vector<std::pair<std::size_t, std::size_t>>> sources(table.cells.size());
  for (std::size_t thread = 0; thread < ids.size(); ++thread) {
    for (std::size_t own = 0; own < ids[thread].size(); ++own) {
      sources[ids[thread][own]].emplace_back(thread, own);
    }
  }
  team.run(table.cells.size(), Schedule::kBalanced, [&](std::size_t cell, int) {
    CellTable::Entry& entry = table.cells[cell];
    for (const auto& [thread, own] : sources[cell]) {
      std::vector<Bin> bins = histograms[thread].drain(own);
      entry.bins.empty() ? entry.bins.swap(bins) : merge_into(entry.bins, bins);
    }
    for (const Bin& bin : entry.bins) entry.rows += static_cast<std::size_t>(bin.rows);
  });
}

std::vector<Histogram> make_histograms(const Source& source, std::size_t threads) {
  std::vector<Histogram> histograms;
  while (histograms.size() < threads * source.models.size()) {
    histograms.emplace_back(source.weight.has_value());
  }
  return histograms;
}

}  // namespace

std::vector<Scan> summarise(const Source& source, Storage storage, const Team& team) {
  Readers readers(source, within_memory(source, team));
  std::vector<Histogram> histograms = make_histograms(source, readers.size());
  readers.read_all([&](const Block& block, std::size_t model, int thread) {
    histograms[model * readers.size() + thread].add(block,
                                                    readers[thread].coder().first_rows().size(),
                                                    empty_table(source, model, storage).binning());
  });
  std::vector<std::vector<CellId>> ids;
  std::vector<Scan> scans = readers.merge(storage, ids);
  for (std::size_t model = 0; model < scans.size() && !scans[0].findings.crowded; ++model) {
    collect(&histograms[model * readers.size()], ids, readers.team(), scans[model].table);
  }
  return scans;
}

CellTable zoom(const Source& source, const Team& team, const std::vector<Row>& known_rows,
               const std::vector<Window>& windows, std::size_t bins) {
  Readers readers(source, within_memory(source, team), &known_rows);
  std::vector<Histogram> histograms = make_histograms(source, readers.size());
  std::vector<Range> padded(known_rows.size() + kNoCells, Range{1, 0});
  Range* const range = padded.data() + kNoCells;
  // Binning brings the farthest logits in, so a window that ends there takes all beyond.
  const auto opened = [](double x) { return std::abs(x) < 2 * kFarthestLogit ? x : x * HUGE_VAL; };
  std::vector<Window> of_cell(known_rows.size());
  for (const Window& window : windows) {
    range[window.cell] = {opened(window.low), opened(window.high)};
    of_cell[window.cell] = window;
  }

  readers.read_all([&](const Block& block, std::size_t, int thread) {
    std::uint32_t inside[kBlock];
    const std::size_t n = kernels().select(block, range, inside);
    double logit[kBlock], weight[kBlock];
    CellId cell[kBlock];
    std::uint32_t bin[kBlock];
    for (std::size_t k = 0; k < n; ++k) {
      const Window& window = of_cell[cell[k] = block.cell[inside[k]]];
      logit[k] = block.logit[inside[k]];
      if (block.weight) weight[k] = block.weight[inside[k]];
      const double place = (logit[k] - window.low) / (window.high - window.low);
      bin[k] = static_cast<std::uint32_t>(std::clamp(place, 0.0, 1.0) * static_cast<double>(bins));
    }
    histograms[thread].add(
        {0, n, logit, nullptr, block.weight ? weight : nullptr, cell, nullptr, 0},
        known_rows.size(), bin, bins);
  });
  CellTable table = empty_table(source, 0, Storage::kFineBins);
  table.cells.resize(known_rows.size());
  std::vector<CellId> same(known_rows.size());
  std::iota(same.begin(), same.end(), 0);
  collect(histograms.data(), {readers.size(), same}, readers.team(), table);
  return table;
}

}  // namespace wfair

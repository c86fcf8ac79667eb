#include <algorithm>
#include <memory>

#include "scan/reader.hpp"

namespace wfair {
namespace {

// A run of one cell's rows within the sorted copy.
struct Run {
  CellId cell;
  std::size_t start, size;
};

// Sorts the rows of a segment that have a cell by it, into the same segment of `logit` and
// `weight`.
std::vector<Run> sort_segment(Reader& reader, Row start, std::size_t length, double* logit,
                              double* weight) {
  const std::unique_ptr<double[]> values(new double[weight ? 2 * length : length]);
  const std::unique_ptr<CellId[]> cells(new CellId[length]);
  std::size_t n = 0;
  reader.read(start, length, [&](const Block& block, std::size_t) {
    for (std::size_t i = 0; i < block.size; ++i) {
      values[n] = block.logit[i], cells[n] = block.cell[i];
      if (weight) values[length + n] = block.weight[i];
      n += block.cell[i] >= 0;
    }
  });

  std::vector<std::size_t> place(reader.coder().first_rows().size());
  for (std::size_t i = 0; i < n; ++i) ++place[cells[i]];
  std::vector<Run> runs;
  for (CellId cell = 0; cell < static_cast<CellId>(place.size()); ++cell) {
    const std::size_t size = place[cell];
    if (size > 0) runs.push_back({cell, start, size});
    place[cell] = start;
    start += size;
  }
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t to = place[cells[i]]++;
    logit[to] = values[i];
    if (weight) weight[to] = values[length + i];
  }
  return runs;
}

}  // namespace

Scan gather(const Source& source, const Team& team, const std::vector<Row>* known_rows) {
  // The segments depend on the size alone, so sums over them do not depend on the threads.
  const std::size_t length = kBlock * std::max<std::size_t>(10, source.size / kBlock / 256);
  const std::size_t segments = (source.size + length - 1) / length;
  const std::shared_ptr<double[]> store(new double[source.weight ? 2 * source.size : source.size]);
  double* const weight = source.weight ? store.get() + source.size : nullptr;

  Readers readers(source, team, known_rows);
  std::vector<std::vector<Run>> runs(segments);
  std::vector<int> read_by(segments);
  readers.team().run(segments, Schedule::kFixed, [&](std::size_t segment, int thread) {
    const Row start = segment * length;
    runs[segment] = sort_segment(readers[thread], start, std::min(length, source.size - start),
                                 store.get(), weight);
    read_by[segment] = thread;
  });

  std::vector<std::vector<CellId>> ids;
  Scan scan = std::move(readers.merge(Storage::kRows, ids)[0]);
  for (CellTable::Entry& entry : scan.table.cells) entry.kept = Cell(store);
  for (std::size_t segment = 0; segment < segments && !scan.findings.crowded; ++segment) {
    for (const Run& run : runs[segment]) {
      CellTable::Entry& entry = scan.table.cells[ids[read_by[segment]][run.cell]];
      entry.kept.add_rows(store.get() + run.start, weight ? weight + run.start : nullptr, run.size);
      entry.rows += run.size;
    }
  }
  return scan;
}

}  // namespace wfair

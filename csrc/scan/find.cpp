#include "scan/passes.hpp"
#include "scan/reader.hpp"

namespace wfair {

std::vector<Row> find_cells(const Source& source, const Team& whole_team) {
  const Team team = whole_team.sized(source.size, kRowsPerThread);
  std::vector<Coder> coders(team.threads, Coder(source));
  team.run((source.size + kBlock - 1) / kBlock, Schedule::kFixed, [&](std::size_t b, int thread) {
    CellId cell[kBlock];
    coders[thread].code(b * kBlock, std::min(kBlock, source.size - b * kBlock), false, cell);
  });
  Coder all(source);
  for (const Coder& coder : coders) {
    for (const Row row : coder.first_rows()) all.code(row);
  }
  return all.first_rows();
}

}  // namespace wfair

#include <algorithm>

#include "scan/reader.hpp"

namespace wfair {

std::size_t project(const Source& source, const Team& team, const std::vector<Row>& known_rows,
                    const std::vector<Plan>& plans, const std::vector<std::int16_t>& tags,
                    double total_weight, const ProjectedAtoms& out) {
  // Both tables are indexed by cell, with the rows that have none in front.
  std::vector<Branch> branch_table(plans.size() - kOmitted, Plan{}.branch);
  std::vector<std::int16_t> tag_table(plans.size() - kOmitted, kOmitted);
  Branch* const branch = branch_table.data() - kOmitted;
  std::int16_t* const tag = tag_table.data() - kOmitted;
  tag[kWeightless] = kWeightless;
  bool any_split = false;
  for (std::size_t k = 0; k < plans.size(); ++k) {
    branch[k] = plans[k].branch;
    tag[k] = tags[k];
    any_split = any_split || plans[k].splits();
  }

  Readers readers(source, team, &known_rows);
  std::vector<std::vector<std::pair<Row, CellId>>> split(readers.size());
  readers.read_all([&](const Block& block, std::size_t, int thread) {
    const Row start = block.start;
    if (source.models[0].kind == ValueKind::kRaw) {
      for (std::size_t i = 0; i < block.size; ++i) {
        const double shift = out.shift[start + i] =
            block.cell[i] < 0 ? 0 : plans[block.cell[i]].shift;
        out.logit[start + i] = out.score[start + i] = block.logit[i] + shift;
      }
    } else {
      kernels().project(block.logit, block.cell, branch, block.size, out.logit + start,
                        out.shift + start, out.score + start);
    }
    const double unit = 1 / total_weight;
    for (std::size_t i = 0, n = block.size; i < n; ++i) {
      out.index[start + i] = static_cast<std::int64_t>(start + i);
      out.weight[start + i] = block.weight ? block.weight[i] * unit : unit;
      out.cell[start + i] = tag[block.cell[i]];
    }
    for (std::size_t i = 0; block.probability && i < block.size; ++i) {
      // A row that stays keeps its probability to the last bit.
      const double* score[] = {out.score + start + i, block.probability + i};
      out.score[start + i] = *score[out.shift[start + i] == 0];
    }
    for (std::size_t i = 0; any_split && i < block.size; ++i) {
      const Branch& b = branch[block.cell[i]];
      if (b.sign * block.logit[i] == b.tie && plans[block.cell[i]].splits()) {
        split[thread].emplace_back(start + i, block.cell[i]);
      }
    }
  });

  std::size_t atom = source.size;
  for (const auto& rows : split) {
    for (const auto& [row, cell] : rows) {
      const Plan& plan = plans[cell];
      out.index[atom] = out.index[row];
      out.weight[atom] = out.weight[row] * plan.far_share;
      out.weight[row] *= plan.near_share;
      out.logit[atom] = plan.branch.sign * plan.jump.left;
      out.shift[atom] = plan.branch.sign * (plan.jump.left - plan.branch.tie);
      out.score[atom] = sigmoid(out.logit[atom]);
      out.cell[atom++] = out.cell[row];
    }
  }
  return atom;
}

}  // namespace wfair

#include "scan/reader.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace wfair {
namespace {

constexpr double kLargest = std::numeric_limits<double>::max();
constexpr double kLeastPositive = std::numeric_limits<double>::denorm_min();

// As much of a later block as can arrive while this one is being binned. It is the next but one:
// the last lines of the very next would be wanted before they had come.
std::vector<Line> lines_ahead(const Source& source) {
  constexpr std::size_t kLine = 64, kBytesPerRow = 40;
  const Values& first = source.models[0];
  std::vector<Column> columns = {source.group[0]};
  if (!source.label.empty()) columns.push_back(source.label[0]);
  if (source.weight) columns.push_back(*source.weight);
  columns.insert(columns.end(), first.columns.begin(),
                 first.packed ? first.columns.begin() + 1 : first.columns.end());
  std::vector<Line> lines;
  for (const Column& column : columns) {
    const auto stride = static_cast<std::size_t>(std::max<std::ptrdiff_t>(column.stride, 0));
    const auto next = reinterpret_cast<std::uintptr_t>(column.data) + 2 * kBlock * stride;
    for (std::size_t at = 0; at < kBlock * stride; at += kLine) {
      if (lines.size() * kLine == kBlock * kBytesPerRow * source.models.size()) return lines;
      lines.push_back({next + at, stride});
    }
  }
  return lines;
}

// The least and the greatest valid value.
std::pair<double, double> range_of(ValueKind kind) {
  if (kind == ValueKind::kProbability) return {0, 1};
  if (kind == ValueKind::kRaw) return {-kFarthestLogit, kFarthestLogit};
  return {-kLargest, kLargest};
}

Fault diagnose(const Values& values, Row row, double value) {
  if (values.kind != ValueKind::kFeatures) return std::isnan(value) ? kMissingValue : kInvalidValue;
  Fault fault = kOverflow;
  for (const Column& column : values.columns) {
    double feature[kBlock];
    kernels().widen(column, row, 1, feature);
    if (std::isinf(feature[0])) return kInvalidValue;
    if (std::isnan(feature[0])) fault = kMissingValue;
  }
  return fault;
}

}  // namespace

Reader::Reader(const Source& source, const std::vector<Row>* known_rows,
               Probabilities probabilities)
    : source_(source),
      probabilities_(probabilities),
      ahead_(lines_ahead(source)),
      coder_(source),
      findings_(source.models.size()),
      clipped_(source.models.size()) {
  if (ManyModels::suits(source.models)) many_.emplace(source.models);
  if (!known_rows) return;
  for (const Row row : *known_rows) coder_.code(row);
  known_ = static_cast<CellId>(coder_.first_rows().size());
}

Block Reader::read_block(Row start, std::size_t n, std::size_t model) {
  const Values& spec = source_.models[model];
  const double* values = read_values(model, start, n);
  const auto [lowest, highest] = range_of(spec.kind);
  Range range = kernels().bounds(values, n);
  const bool valid = range.low >= lowest && range.high <= highest;
  if (model == 0 || !shared_ || !valid) {
    shared_ = (!source_.weight || read_weights(start, n)) && valid;
    if (!shared_) {
      if (values != value_) std::copy_n(values, n, value_);
      values = value_;
      set_aside(start, n, model);
      range = kernels().bounds(values, n);
    }
    code(start, n, !shared_);
    if (source_.weight) {
      const double scale = std::ldexp(1.0, -source_.weight_exponent);
      double& heaviest = findings_[0].heaviest;
      heaviest = std::max(heaviest, kernels().rescale(weight_, n, scale, kLightest));
    }
  }

  const auto line = [&](std::size_t m) { return ahead_.size() * m / source_.models.size(); };
  Block block{start, n,       values, nullptr, source_.weight ? weight_ : nullptr,
              cell_, nullptr, 0,      range};
  block.ahead = ahead_.data() + line(model), block.ahead_lines = line(model + 1) - line(model);
  if (spec.kind == ValueKind::kProbability) take_probabilities(block, model);
  return block;
}

const double* Reader::read_values(std::size_t model, Row start, std::size_t n) {
  if (many_) {
    if (model == 0) many_->read(start, n);
    return many_->logits(model);
  }
  const Values& values = source_.models[model];
  if (values.kind == ValueKind::kFeatures) {
    kernels().linear(values.columns.data(), values.coef.data(), values.columns.size(),
                     values.packed, values.intercept, start, n, value_);
    return value_;
  }
  const Column& scores = values.columns[0];
  const bool aligned = reinterpret_cast<std::uintptr_t>(scores.data) % alignof(double) == 0;
  if (scores.type == Type::kF64 && scores.stride == sizeof(double) && aligned) {
    return reinterpret_cast<const double*>(scores.data) + start;
  }
  kernels().widen(scores, start, n, value_);
  return value_;
}

bool Reader::read_weights(Row start, std::size_t n) {
  kernels().widen(*source_.weight, start, n, weight_);
  return kernels().within(weight_, n, kLeastPositive, kLargest);
}

// Gives the rows with a fault or no weight their negative cell, and harmless values.
void Reader::set_aside(Row start, std::size_t n, std::size_t model) {
  const Values& values = source_.models[model];
  const auto [lowest, highest] = range_of(values.kind);
  Findings& findings = findings_[model];
  for (std::size_t i = 0; i < n; ++i) {
    const double value = value_[i], weight = source_.weight ? weight_[i] : 1;
    const bool bad_value = !(value >= lowest && value <= highest);
    const bool bad_weight = !(weight >= 0 && weight <= kLargest);
    cell_[i] = weight == 0 ? kWeightless : 0;
    if (bad_value) findings.faults[diagnose(values, start + i, value)].add({1, start + i});
    if (bad_weight) {
      findings.faults[std::isnan(weight) ? kMissingWeight : kInvalidWeight].add({1, start + i});
    }
    if (bad_value || bad_weight) {
      ++findings.omitted;
      cell_[i] = kOmitted;
      value_[i] = values.kind == ValueKind::kProbability ? 0.5 : 0;
      weight_[i] = 0;
    }
  }
}

void Reader::code(Row start, std::size_t n, bool skip) {
  coder_.code(start, n, skip, cell_);
  if (coder_.first_rows().size() <= static_cast<std::size_t>(known_)) return;
  for (std::size_t i = 0; i < n; ++i) cell_[i] = cell_[i] < known_ ? cell_[i] : kOmitted;
}

void Reader::take_probabilities(Block& block, std::size_t model) {
  const double* values = block.probability = std::exchange(block.logit, nullptr);
  if (block.range.low == 0 || block.range.high == 1) {
    std::uint32_t rows[kBlock];
    const std::size_t count = kernels().clip(values, block.size, clipped_value_, rows);
    std::vector<std::size_t>& clipped = clipped_[model];
    clipped.resize(coder_.first_rows().size());
    for (std::size_t k = 0; k < count; ++k) {
      if (cell_[rows[k]] >= 0) ++clipped[cell_[rows[k]]];
    }
    values = clipped_value_;
    block.range = kernels().bounds(values, block.size);
  }
  if (probabilities_ == Probabilities::kLeft) {
    block.probability = values;
    return;
  }
  kernels().logits(values, block.size, logit_);
  block.logit = logit_;
  block.range = kernels().bounds(logit_, block.size);
}

Readers::Readers(const Source& source, const Team& team, const std::vector<Row>* known_rows,
                 Probabilities probabilities)
    : source_(source), team_(team.sized(source.size, kRowsPerThread)) {
  for (int thread = 0; thread < team_.threads; ++thread) {
    readers_.push_back(std::make_unique<Reader>(source, known_rows, probabilities));
  }
}

std::vector<Scan> Readers::merge(Storage storage, std::vector<std::vector<CellId>>& ids) const {
  Coder coder(source_);
  Findings common;
  for (const auto& reader : readers_) {
    ids.emplace_back();
    for (const Row row : reader->coder().first_rows()) ids.back().push_back(coder.code(row));
    common.crowded = common.crowded || reader->coder().crowded() || coder.crowded();
    common.heaviest = std::max(common.heaviest, reader->findings(0).heaviest);
  }
  common.first_rows = coder.first_rows();
  std::vector<Scan> scans;
  for (std::size_t model = 0; model < source_.models.size(); ++model) {
    Scan& scan = scans.emplace_back(Scan{common, empty_table(source_, model, storage)});
    scan.table.cells.resize(common.first_rows.size());
    for (std::size_t thread = 0; thread < readers_.size(); ++thread) {
      const Findings& part = readers_[thread]->findings(model);
      for (int k = 0; k < kFaults; ++k) scan.findings.faults[k].add(part.faults[k]);
      scan.findings.omitted += part.omitted;
      const std::vector<std::size_t>& clipped = readers_[thread]->clipped(model);
      for (std::size_t cell = 0; cell < clipped.size() && !common.crowded; ++cell) {
        scan.table.cells[ids[thread][cell]].clipped += clipped[cell];
      }
    }
  }
  return scans;
}

}  // namespace wfair

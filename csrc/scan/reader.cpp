#include "scan/reader.hpp"

#include <cmath>
#include <limits>

namespace wfair {
namespace {

constexpr double kLargest = std::numeric_limits<double>::max();
constexpr double kLeastPositive = std::numeric_limits<double>::denorm_min();

// As much of the source's memory as can arrive while a block is being binned.
std::vector<Stream> find_streams(const Source& source) {
  std::size_t budget = 64;  // bytes a row
  std::vector<Column> columns(source.values.begin(),
                              source.packed ? source.values.begin() + 1 : source.values.end());
  if (source.weight) columns.push_back(*source.weight);
  if (!source.label.empty()) columns.push_back(source.label[0]);
  columns.push_back(source.group[0]);
  std::vector<Stream> streams;
  for (const Column& column : columns) {
    const auto stride = static_cast<std::size_t>(column.stride);
    if (column.stride <= 0) continue;
    const std::size_t fetched = std::min(stride, budget);
    if (fetched > 0)
      streams.push_back({reinterpret_cast<std::uintptr_t>(column.data), stride, fetched});
    budget -= fetched;
  }
  return streams;
}

}  // namespace

Reader::Reader(const Source& source, const std::vector<Row>& known_rows)
    : source_(source),
      lowest_(source.kind == ValueKind::kProbability ? 0 : -kLargest),
      highest_(source.kind == ValueKind::kProbability ? 1 : kLargest),
      streams_(find_streams(source)),
      coder_(source) {
  for (const Row row : known_rows) coder_.code(row);
}

Block Reader::read_block(Row start, std::size_t n) {
  const double* values = read_values(start, n);
  const bool weights_clean = !source_.weight || read_weights(start, n);
  const bool clean = weights_clean && kernels().within(values, n, lowest_, highest_);
  if (!clean) {
    if (values != value_) std::copy_n(values, n, value_);
    values = value_;
    set_aside(start, n);
  }
  coder_.code(start, n, !clean, cell_);

  Block block{start, n, values, nullptr, nullptr, cell_, streams_.data(), streams_.size()};
  if (source_.kind == ValueKind::kProbability) {
    if (kernels().logits(values, n, logit_) > 0) count_clipped(values, n);
    block.probability = values;
    block.logit = logit_;
  }
  if (source_.weight) {
    findings_.heaviest = std::max(
        findings_.heaviest,
        kernels().rescale(weight_, n, std::ldexp(1.0, -source_.weight_exponent), kLightest));
    block.weight = weight_;
  }
  return block;
}

const double* Reader::read_values(Row start, std::size_t n) {
  if (source_.kind == ValueKind::kFeatures) {
    kernels().linear(source_.values.data(), source_.coef.data(), source_.values.size(),
                     source_.packed, source_.intercept, start, n, value_);
    return value_;
  }
  const Column& scores = source_.values[0];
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
void Reader::set_aside(Row start, std::size_t n) {
  const bool probabilities = source_.kind == ValueKind::kProbability;
  for (std::size_t i = 0; i < n; ++i) {
    const double value = value_[i], weight = source_.weight ? weight_[i] : 1;
    const bool bad_value = !(value >= lowest_ && value <= highest_);
    const bool bad_weight = !(weight >= 0 && weight <= kLargest);
    cell_[i] = weight == 0 ? kWeightless : 0;
    if (bad_value) findings_.faults[diagnose(start + i, value)].add({1, start + i});
    if (bad_weight) {
      findings_.faults[std::isnan(weight) ? kMissingWeight : kInvalidWeight].add({1, start + i});
    }
    if (bad_value || bad_weight) {
      ++findings_.omitted;
      cell_[i] = kOmitted;
      value_[i] = probabilities ? 0.5 : 0;
      weight_[i] = 0;
    }
  }
}

void Reader::count_clipped(const double* probability, std::size_t n) {
  clipped_.resize(coder_.first_rows().size());
  for (std::size_t i = 0; i < n; ++i) {
    if (cell_[i] >= 0) clipped_[cell_[i]] += (probability[i] == 0) | (probability[i] == 1);
  }
}

Fault Reader::diagnose(Row row, double value) const {
  if (source_.kind != ValueKind::kFeatures)
    return std::isnan(value) ? kMissingValue : kInvalidValue;
  Fault fault = kOverflow;
  for (const Column& column : source_.values) {
    double feature[kBlock];
    kernels().widen(column, row, 1, feature);
    if (std::isinf(feature[0])) return kInvalidValue;
    if (std::isnan(feature[0])) fault = kMissingValue;
  }
  return fault;
}

Readers::Readers(const Source& source, const Team& team, const std::vector<Row>& known_rows)
    : source_(source), team_(team.sized(source.size, kRowsPerThread)) {
  for (int thread = 0; thread < team_.threads; ++thread) {
    readers_.push_back(std::make_unique<Reader>(source, known_rows));
  }
}

Scan Readers::merge(std::vector<std::vector<CellId>>& ids) const {
  Findings all;
  Coder coder(source_);
  for (const auto& reader : readers_) {
    const Findings& own = reader->findings();
    for (int fault = 0; fault < kFaults; ++fault) all.faults[fault].add(own.faults[fault]);
    all.omitted += own.omitted;
    all.heaviest = std::max(all.heaviest, own.heaviest);
    all.crowded = all.crowded || reader->coder().crowded();
    ids.emplace_back();
    for (const Row row : reader->coder().first_rows()) ids.back().push_back(coder.code(row));
  }
  all.crowded = all.crowded || coder.crowded();
  all.first_rows = coder.first_rows();
  CellTable table{{}, true, source_.weight.has_value(), source_.weight_exponent};
  table.cells.resize(all.first_rows.size());
  for (std::size_t thread = 0; thread < readers_.size() && !all.crowded; ++thread) {
    const std::vector<std::size_t>& clipped = readers_[thread]->clipped();
    for (std::size_t own = 0; own < clipped.size(); ++own) {
      table.cells[ids[thread][own]].clipped += clipped[own];
    }
  }
  return {std::move(all), std::move(table)};
}

}  // namespace wfair

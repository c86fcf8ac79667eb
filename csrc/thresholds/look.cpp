#include "thresholds/look.hpp"

#include <algorithm>
#include <atomic>

#include "cells/binning.hpp"
#include "thresholds/common.hpp"
#include "thresholds/ruler.hpp"
#include "thresholds/sort.hpp"

namespace wfair {
namespace {

// Rows of a look. Those that it leaves out have a negative cell, and may hold anything.
struct alignas(64) Batch {
  std::size_t start, size;
  double score[kBlock], count[kBlock], weight[kBlock];
  CellId cell[kBlock];
};

class Pass {
 public:
  Pass(const Counts& counts, const Numbers& numbers, const Look& look, const Team& whole_team)
      : numbers(numbers),
        look(look),
        size(counts.members.size),
        team(whole_team.sized(std::min(size, kMostThreads * kRowsPerThread), kRowsPerThread)),
        members_(counts.members) {
    for (const std::vector<CellId>& ids : members_.ids) {
      std::vector<CellId>& rankings = ranking_of_.emplace_back(kNoCells, kOmitted);
      for (const CellId id : ids) rankings.push_back(look.ranking_of[id]);
    }
  }

  // A batch lies within one run of members.
  void read(Row start, std::size_t n, Batch& batch) const {
    batch.start = start, batch.size = n;
    kernels().widen(*numbers[kScore], start, n, batch.score);
    if (numbers[kCount]) kernels().widen(*numbers[kCount], start, n, batch.count);
    if (numbers[kWeight]) kernels().widen(*numbers[kWeight], start, n, batch.weight);
    const CellId* ranking =
        ranking_of_[members_.thread_of[start / Members::kRun]].data() + kNoCells;
    const std::int16_t* const id = &members_.id_of[start];
    const Column& scores = *numbers[kScore];
    const auto stride = static_cast<std::size_t>(scores.stride);
    const auto next = reinterpret_cast<std::uintptr_t>(scores.data) + (start + kBlock) * stride;
    std::size_t i = 0;
    for (; i + 8 <= n; i += 8) {
      // The next batch arrives meanwhile.
      __builtin_prefetch(reinterpret_cast<const void*>(next + i * stride), 0, 2);
#pragma GCC unroll 8
      for (std::size_t k = i; k < i + 8; ++k) batch.cell[k] = ranking[id[k]];
    }
    for (; i < n; ++i) batch.cell[i] = ranking[id[i]];
  }

  // A few hundred scores from all over, in rising order.
  std::vector<double> sample() const {
    std::vector<double> scores;
    Batch batch;
    for (Row row = 0; row < size; row += size / kSampled | 1) {
      read(row, 1, batch);
      if (batch.cell[0] >= 0) scores.push_back(batch.score[0]);
    }
    std::sort(scores.begin(), scores.end());
    return scores;
  }

  // Calls visit(batch, thread) over all rows.
  template <class Visit>
  void read_all(Visit visit) const {
    team.run(members_.thread_of.size(), Schedule::kFixed, [&](std::size_t run, int thread) {
      Batch batch;
      const Row end = std::min(size, (run + 1) * Members::kRun);
      for (Row start = run * Members::kRun; start < end; start += kBlock) {
        read(start, std::min(kBlock, end - start), batch);
        visit(batch, static_cast<std::size_t>(thread));
      }
    });
  }

  const Numbers& numbers;
  const Look& look;
  const std::size_t size;
  const Team team;

 private:
  // Each thread has bins of its own for every cell.
  static constexpr std::size_t kRowsPerThread = 1 << 15, kMostThreads = 8;
  static constexpr std::size_t kSampled = 512;

  const Members& members_;
  std::vector<std::vector<CellId>> ranking_of_;  // by thread of the count, from −kNoCells on
};

// Nothing, if the scores or the weights are too extreme for the core's bins.
std::optional<std::vector<Histogram>> in_histograms(const Pass& pass, const Ruler& ruler) {
  constexpr double kHeaviest = 1e100;
  constexpr std::size_t kBytesPerRow = 24;
  const bool counted = pass.numbers[kCount].has_value(),
             weighted = pass.numbers[kWeight].has_value();
  std::vector<Histogram> histograms;
  for (int k = 0; k < pass.team.threads; ++k) {
    histograms.emplace_back(counted || weighted,
                            pass.size / pass.team.threads * kBytesPerRow + (std::size_t{1} << 24));
  }
  std::atomic<bool> extreme{false};
  pass.read_all([&](Batch& batch, std::size_t thread) {
    const std::size_t n = batch.size;
    double* const weight = counted ? batch.count : weighted ? batch.weight : nullptr;
    Range range;
    const auto moderate = [&] {
      range = kernels().bounds(batch.score, n);
      return range.low >= -kFarthestLogit && range.high <= kFarthestLogit &&
             (!weight || kernels().within(weight, n, 1 / kHeaviest, kHeaviest));
    };
    if (!moderate()) {
      for (std::size_t i = 0; i < n; ++i) {
        if (batch.cell[i] >= 0) continue;
        batch.score[i] = ruler.centre;
        if (weight) weight[i] = 1;
      }
      if (!moderate()) extreme = true;
    }
    if (extreme) return;
    const double centre = ruler.centre;
    for (std::size_t i = 0; i < n; ++i) batch.score[i] -= centre;
    range = {range.low - centre, range.high - centre};
    histograms[thread].add(
        {batch.start, n, batch.score, nullptr, weight, batch.cell, nullptr, 0, range},
        pass.look.rankings, ruler.binning);
    if (histograms[thread].full()) extreme = true;
  });
  if (extreme) return std::nullopt;
  for (Histogram& histogram : histograms) histogram.finish();
  return histograms;
}

// A step for each bin.
std::vector<Ranking> of_bins(const Pass& pass, const Ruler& ruler,
                             const std::vector<Histogram>& histograms) {
  std::int32_t reach = 0;
  for (const Histogram& histogram : histograms) {
    reach = std::max(reach, static_cast<std::int32_t>(histogram.reach()));
  }
  const std::vector<double> edges = ruler.edges(reach);
  std::vector<Ranking> rankings(pass.look.rankings, Ranking(pass.numbers[kWeight].has_value()));
  pass.team.run(rankings.size(), Schedule::kBalanced, [&](std::size_t cell, int) {
    Histogram::Parts parts;
    for (const Histogram& histogram : histograms) parts.push_back({&histogram, cell});
    for (const Bin& bin : bins_of(parts, ruler.binning, Histogram::extremes(parts))) {
      const double* const edge = &edges[static_cast<std::size_t>(bin.id + reach)];
      const Mass mass{pass.numbers[kCount] ? bin.plain.weight : bin.rows, bin.plain.weight,
                      std::sqrt(bin.squared.weight)};
      const double offset = (ruler.centre - edge[0] + bin.anchor) + bin.plain.mean;
      rankings[cell].push({edge[0], std::nextafter(edge[1], -HUGE_VAL) + 0.0, offset, mass});
    }
  });
  return rankings;
}

// Finds the rows whose bin is touched by one of their cell's windows.
class Sieve {
 public:
  explicit Sieve(const Pass& pass)
      : ruler_(pass.sample(), Ruler::bits_for(pass.size / pass.look.rankings / 32)),
        width_(2 * ruler_.reach + 1),
        touched_((pass.look.rankings + kNoCells) * static_cast<std::size_t>(width_)) {
    for (std::size_t cell = 0; cell < pass.look.rankings; ++cell) {
      const Ranking& windows = *pass.look.windows[cell];
      std::uint8_t* const touched = &touched_[(cell + kNoCells) * width_ + ruler_.reach];
      for (std::size_t k = 0; k < windows.size(); ++k) {
        const double ends[] = {windows.low(k), windows.high(k)};
        std::int32_t id[kBlock];
        ruler_.near_ids(ends, 2, id);
        std::fill(touched + id[0], touched + id[1] + 1, 1);
      }
    }
  }

  // Calls visit(i) for each of them.
  template <class Visit>
  void sift(const Batch& batch, Visit visit) const {
    std::int32_t id[kBlock];
    ruler_.near_ids(batch.score, batch.size, id);
    const std::ptrdiff_t width = width_;
    const std::uint8_t* const touched = &touched_[kNoCells * width + ruler_.reach];
    const auto flag = [&](std::size_t i) { return touched[batch.cell[i] * width + id[i]]; };
    std::size_t start = 0;
    for (; start + 64 <= batch.size; start += 64) {
      std::uint64_t flags = 0;
#pragma GCC unroll 16
      for (std::size_t k = 0; k < 64; ++k) flags = 2 * flags + flag(start + 63 - k);
      for (; flags; flags &= flags - 1) visit(start + __builtin_ctzll(flags));
    }
    for (std::size_t i = start; i < batch.size; ++i) {
      if (flag(i)) visit(i);
    }
  }

 private:
  const Ruler ruler_;
  const std::int32_t width_;
  std::vector<std::uint8_t> touched_;  // by cell, from −kNoCells on, then by bin
};

struct PlainRow {
  double score;

  static PlainRow at(const Batch& batch, std::size_t i, const Numbers&) {
    return {batch.score[i] + 0.0};  // the two zeros are one score
  }

  struct Sum {
    std::size_t people = 0;

    void add(const PlainRow&) { ++people; }
    Mass mass() const { return {static_cast<double>(people), static_cast<double>(people), 0}; }
  };
};

struct WeightedRow {
  double score, count, weight;

  static WeightedRow at(const Batch& batch, std::size_t i, const Numbers& numbers) {
    return {batch.score[i] + 0.0, numbers[kCount] ? batch.count[i] : 1,
            numbers[kWeight] ? batch.weight[i] : 1};
  }

  // The wider type holds the square of any weight.
  struct Sum {
    double people = 0;
    long double weight = 0, squares = 0;

    void add(const WeightedRow& row) {
      const long double total = static_cast<long double>(row.weight) * row.count;
      people += row.count, weight += total, squares += total * row.weight;
    }
    Mass mass() const {
      return {people, static_cast<double>(weight), static_cast<double>(std::sqrt(squares))};
    }
  };
};

// A step for each distinct score, or for those that lie in `windows` if there are any.
template <class T>
Ranking ranked(std::vector<T> rows, const Ranking& windows, bool weighted) {
  const std::size_t n = rows.size();
  sort_by_score(rows.data(), std::unique_ptr<T[]>(new T[n]).get(), n);
  std::size_t distinct = n > 0;
  for (std::size_t i = 1; i < n; ++i) distinct += rows[i].score != rows[i - 1].score;
  Ranking ranking(weighted);
  ranking.reserve(distinct, false);
  for (std::size_t start = 0, end = 0, window = 0; start < n; start = end) {
    const double score = rows[start].score;
    typename T::Sum sum;
    for (; end < n && rows[end].score == score; ++end) sum.add(rows[end]);
    while (window + 1 < windows.size() && windows.high(window) < score) ++window;
    if (windows.size() && (score < windows.low(window) || score > windows.high(window))) continue;
    ranking.push({score, score, 0, sum.mass()});
  }
  return ranking;
}

// One thread's rows of a ranking. Those at a common score are only added up.
template <class T>
struct Kept {
  std::vector<T> rows;
  std::vector<typename T::Sum> common;
};

template <class T>
Ranking ranked(const Kept<T>& kept, const CommonScores& common, const Ranking& windows,
               bool weighted) {
  Ranking ranking(weighted);
  for (std::size_t k = 0; k < common.size(); ++k) {
    const Mass mass = kept.common[k].mass();
    if (mass.people > 0 && (!windows.size() || windows.holds(common[k]))) {
      ranking.push({common[k], common[k], 0, mass});
    }
  }
  return ranking;
}

template <class T>
std::vector<Ranking> of_rows(const Pass& pass) {
  const Look& look = pass.look;
  const bool weighted = pass.numbers[kWeight].has_value();
  std::optional<Sieve> sieve;
  if (!look.windows.empty()) sieve.emplace(pass);
  // Their sums must take far less room than the rows would.
  const CommonScores common(pass.size / look.rankings >= 1 << 13 ? pass.sample()
                                                                 : std::vector<double>{});
  const Kept<T> empty{{}, std::vector<typename T::Sum>(common.size())};
  std::vector<std::vector<Kept<T>>> kept(static_cast<std::size_t>(pass.team.threads));
  for (auto& of_cell : kept) of_cell.resize(look.rankings, empty);
  pass.read_all([&](const Batch& batch, std::size_t thread) {
    Kept<T>* const of_cell = kept[thread].data();
    const auto keep = [&](std::size_t i) {
      const T row = T::at(batch, i, pass.numbers);
      Kept<T>& cell = of_cell[batch.cell[i]];
      const std::size_t place = common.find(row.score);
      place < common.size() ? cell.common[place].add(row) : cell.rows.push_back(row);
    };
    if (sieve) return sieve->sift(batch, keep);
    for (std::size_t i = 0; i < batch.size; ++i) {
      if (batch.cell[i] >= 0) keep(i);
    }
  });
  std::vector<Ranking> rankings(look.rankings);
  pass.team.run(look.rankings, Schedule::kBalanced, [&](std::size_t cell, int) {
    std::vector<T> rows = std::move(kept[0][cell].rows);
    for (std::size_t thread = 1; thread < kept.size(); ++thread) {
      const std::vector<T> more = std::move(kept[thread][cell].rows);
      rows.insert(rows.end(), more.begin(), more.end());
    }
    const Ranking none, &windows = sieve ? *look.windows[cell] : none;
    Ranking& ranking = rankings[cell];
    ranking = ranked(std::move(rows), windows, weighted);
    for (const auto& of_cell : kept) {
      const Ranking ties = ranked(of_cell[cell], common, windows, weighted);
      if (ties.size()) ranking = merged(ranking, ties, ranking.size() + ties.size(), none);
    }
    if (look.most.empty() || ranking.size() <= look.most[cell]) return;
    ranking = merged(ranking, none, look.most[cell], windows);
  });
  return rankings;
}

}  // namespace

std::vector<Ranking> rank_scores(const Counts& counts, const Numbers& numbers, const Look& look,
                                 const Team& team) {
  if (look.rankings == 0) return {};
  const Pass pass(counts, numbers, look, team);
  const int bits = Ruler::bits_for(pass.size / look.rankings / 512);
  // A bin has one kind of weight, and so cannot tell counts from sampling weights.
  const bool both = numbers[kCount] && numbers[kWeight];
  if (look.windows.empty() && look.most.empty() && bits >= Ruler::kLeastBits && !both) {
    // Bins would only have the common scores read again.
    if (const std::vector<double> sample = pass.sample(); CommonScores(sample).share() < 0.9) {
      const Ruler ruler(sample, bits);
      if (const auto histograms = in_histograms(pass, ruler))
        return of_bins(pass, ruler, *histograms);
    }
  }
  if (numbers[kCount] || numbers[kWeight]) return of_rows<WeightedRow>(pass);
  return of_rows<PlainRow>(pass);
}

}  // namespace wfair

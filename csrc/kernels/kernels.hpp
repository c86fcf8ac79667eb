// The vector kernels: their plain-data arguments, and the table through which they are called.
//
// This header is also compiled with AVX flags, so it holds no function with a body: the linker
// could keep an AVX copy of one and run it on a processor without AVX.
#pragma once

#include <cstddef>
#include <cstdint>

namespace wfair {

// The most rows or atoms that one kernel call takes.
constexpr std::size_t kBlock = 512;

// Bins are 2^-7 logits wide. Those within 128 logits of zero are numbered densely.
constexpr double kBinsPerLogit = 128;
constexpr std::int32_t kDenseBins = 1 << 15;
// They are stored in pages of one logit each.
constexpr std::uint32_t kPageBins = 128, kPages = kDenseBins / kPageBins;

// Logits beyond this are never moved, which keeps costs and moments far from overflow.
constexpr double kFarthestLogit = 1e60;
// Scaling never takes a positive weight below this, so no cell can vanish by underflow.
constexpr double kLightest = 1e-250;

constexpr int kGridPoints = 100;
// The widest grid, in logits, whose table of exponentials fits single precision.
constexpr double kWidestTable = 40;

// acosh 2, where the second derivative of the sigmoid is least.
constexpr double kInflection = 1.3169578969248167;

enum class Type { kF64, kF32, kI64, kI32, kI16, kI8, kU64, kU32, kU16, kU8 };

// Someone else's numbers, `stride` bytes apart and not necessarily aligned.
struct Column {
  const char* data;
  std::ptrdiff_t stride;
  Type type;
};

// Memory that a pass reads from end to end, `stride` bytes a row, of which `fetched` bytes a row
// are asked for ahead of time.
struct Stream {
  std::uintptr_t address;
  std::size_t stride, fetched;
};

// Checked rows, valid until their reader's next block. An omitted row has logit 0.
struct Block {
  std::size_t start, size;
  const double* logit;
  const double* probability;  // null unless the source holds probabilities
  const double* weight;       // null without weights
  const std::int32_t* cell;
  const Stream* streams;
  std::size_t stream_count;
};

// A row whose bin was empty, and where that bin is.
struct Newcomer {
  std::uint32_t row, page, offset;
};

// Weighted points in logit space. A null `weight` means ones. `residual`, if not null, is what
// rounding took from each logit.
struct Atoms {
  const double* logit;
  const double* weight;
  const double* residual;
  std::size_t size;
};

// Σw, Σw σ(z), Σw σ(−z), and the range of z.
struct LevelSums {
  double weight, score, complement, lowest, highest;
};

// Σw, Σw u, Σw u² and Σw σ′(z)², with u = σ(z) − σ(centre).
struct SpreadSums {
  double weight, first, second, slope;
};

// The problem min δ² + c σ(z + δ) that a cell's atoms share, in the frame z → sign · z that makes
// c positive. An atom below `threshold` ends at or below `left`; the others at or above `right`.
struct Branch {
  double sign;
  double half;   // c / 2
  double floor;  // no atom ends below min(z, floor) − 1
  double threshold, left, right;
  double tie;  // atoms at exactly this logit are only weighed; NaN for none
};

// The paper's grid for one cell, in the same frame: δ = −j · step.
struct Grid {
  double sign, half, floor, step;
  bool convex;
  // The objective is convex for z + δ below `left` and above `right`. The first piece holds a
  // minimum if z ≤ left_limit, the second if z ≥ right_limit.
  double left, right, left_limit, right_limit;
  float growth[kGridPoints];  // exp(j · step) − 1
  float rate[kGridPoints];    // growth / step
};

// Weighted sums over moved atoms x = z + δ, in the branch's frame.
struct MoveSums {
  double change;  // σ(x) − σ(z)
  double level;   // σ(x)
  double cost;    // δ²
  double shift;   // δ
  double slope;   // −d σ(x) / dc
  double tied;    // the weight left out at the tie
};

// Each function takes at most kBlock elements. Outputs have room for kBlock and alias no input.
struct Kernels {
  const char* name;

  void (*widen)(const Column& column, std::size_t start, std::size_t n, double* out);
  // out = X · coef + intercept. `packed` says that each row's features are adjacent floats.
  void (*linear)(const Column* columns, const double* coef, std::size_t width, bool packed,
                 double intercept, std::size_t start, std::size_t n, double* out);
  // Whether low ≤ x ≤ high throughout; a NaN is outside.
  bool (*within)(const double* x, std::size_t n, double low, double high);
  // Scales the positive weights in place, to `lightest` at the least. Returns the largest before.
  double (*rescale)(double* weight, std::size_t n, double scale, double lightest);
  // Probabilities to logits. Returns how many were exactly 0 or 1, and so were clipped.
  std::size_t (*logits)(const double* probability, std::size_t n, double* out);
  // key = key << bits | (value + 1). Returns false if some value + 1 does not fit in `bits`.
  bool (*pack)(const Column& column, std::size_t start, std::size_t n, int bits,
               std::uint32_t* key);
  // Adds each row to its bin, floor(z · kBinsPerLogit) + kDenseBins / 2, in the pages of Sums that
  // start at (cell + 1) · kPages. A row with no cell or no dense bin looks in page 0. Rows that
  // find their bin empty are listed instead; returns how many.
  std::size_t (*bin)(const Block& block, void* const* pages, Newcomer* newcomers);

  LevelSums (*levels)(const Atoms& atoms);
  SpreadSums (*spread)(const Atoms& atoms, double centre, bool square_weights);
  MoveSums (*newton)(const Atoms& atoms, const Branch& branch);
  MoveSums (*grid)(const Atoms& atoms, const Grid& grid);
  // Moves each row by branches[cell], and writes exactly n of each output.
  void (*project)(const double* logit, const std::int32_t* cell, const Branch* branches,
                  std::size_t n, double* moved, double* shift, double* score);
};

namespace baseline {
extern const Kernels kTable;
}
namespace avx2 {
extern const Kernels kTable;
}
namespace avx512 {
extern const Kernels kTable;
}

// The table in use; the baseline until select_kernels is called.
const Kernels& kernels();

// Uses the best instruction set that the processor has, up to the one named.
void select_kernels(const char* highest);

}  // namespace wfair

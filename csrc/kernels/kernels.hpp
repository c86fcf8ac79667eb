// The vector kernels: their plain-data arguments, and the table through which they are called.
//
// This header is also compiled with AVX flags, so a function with a body is static: the linker
// could keep an AVX copy of one and run it on a processor without AVX.
#pragma once

#include <cstddef>
#include <cstdint>

namespace wfair {

// The most rows or atoms that one kernel call takes.
constexpr std::size_t kBlock = 512;

// Logits beyond this are never moved, which keeps costs and moments far from overflow.
constexpr double kFarthestLogit = 1e60;
// Scaling never takes a positive weight below this, so no cell can vanish by underflow.
constexpr double kLightest = 1e-250;

// A row's small codes, side by side.
using Key = std::uint16_t;
// The fewest entries in a table that look_up takes.
constexpr std::size_t kLeastTable = 32;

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

struct Coefficients {
  const double* coef;
  double intercept;
};

// More than a block, or all columns would compete for the same few places in the cache.
constexpr std::size_t kStagedColumn = kBlock + 40;

// A cache line that is read soon after the block that starts at row r: address + stride · r.
struct Line {
  std::uintptr_t address;
  std::size_t stride;
};

// Cells are numbered from 0. This many negative numbers mark rows that belong to none.
constexpr std::int32_t kNoCells = 2;

// The values low ≤ x ≤ high; none if low > high.
struct Range {
  double low, high;
};
constexpr Range kNoRange{__builtin_inf(), -__builtin_inf()};

// A probability of 0 or 1 counts as this far from it.
constexpr double kClippedBy = 0x1p-53;

// Checked rows, valid until their reader's next block. An omitted row has logit 0.
struct Block {
  std::size_t start, size;
  const double* logit;        // null for probabilities that a reader was told not to convert
  const double* probability;  // null unless the source holds probabilities
  const double* weight;       // null without weights
  const std::int32_t* cell;
  const Line* ahead;
  std::size_t ahead_lines;
  Range range;  // holds the logits, or the probabilities if there are none
};

// Bins are numbered outwards from logit 0, on each side, by the leading bits of
//   scale · |z| + origin, for logits and raw scores,
//   scale · min(h, 1 − h), for probabilities, which so take no logarithm.
// The last `shift` bits are ignored. An offset is measured from their middle, in units of that
// number's power of two. After `near_bins` come wider ones: those of the first number, from
// `far_origin` on, without the last `far_shift` bits. Both origins are powers of two, or 0.
struct Binning {
  bool probabilities;
  double scale, origin;
  unsigned shift;
  std::size_t near_bins;
  double far_origin;
  unsigned far_shift;
};

constexpr std::size_t kPowers = 8;

// A bin's slot is one cache line: the sums of w · d^k over its offsets d, for k = 0, 2, 4, 6, 1, 3,
// 5, 7. With weights, those of w² · d^k follow, then the number of rows, and three spare doubles.
[[maybe_unused]] static constexpr std::size_t slot_size(bool weighted) {
  return weighted ? 2 * kPowers + 4 : kPowers;
}

// Slots by bin, then by 2^cell_bits cells from −kNoCells on, then by side: positive, negative.
struct FlatTable {
  double* slots;
  unsigned cell_bits;
};

// The address of each row's slot, and its offset.
struct alignas(64) Places {
  std::uint64_t slot[kBlock];
  double offset[kBlock];
};

// Weighted points in logit space. A null `weight` means ones. `residual`, if not null, is what
// rounding took from each logit.
struct Atoms {
  const double* logit;
  const double* weight;
  const double* residual;
  std::size_t size;
};

// Symmetric tridiagonal matrices of order four, side by side. `beside` holds the squares of the
// entries next to the diagonal.
struct alignas(64) Tridiagonals {
  static constexpr std::size_t kMost = 32;
  double diagonal[4][kMost], beside[3][kMost];
  // The eigenvalues, rising, and the square of the first component of each eigenvector. The first
  // share is negative where they could not be found to rounding.
  double root[4][kMost], share[4][kMost];
};

// Σ share · ratio and Σ share · ratio², with ratio = reach / ((at − origin) − step).
struct PoleSums {
  double first, second;
};

// Σw, Σw σ(z), Σw σ(−z), and the range of z.
struct LevelSums {
  double weight, score, complement, lowest, highest;
};

// Σw, Σw u, Σw u², Σw u³ and Σw σ′(z)², with u = σ(z) − σ(centre).
struct SpreadSums {
  double weight, first, second, third, slope;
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
  // The same for several models, from features that were widened. The columns of both `staged` and
  // `out` are kStagedColumn apart.
  void (*linear_each)(const double* staged, std::size_t width, const Coefficients* models,
                      std::size_t count, bool packed, std::size_t n, double* out);
  // Whether low ≤ x ≤ high throughout; a NaN is outside.
  bool (*within)(const double* x, std::size_t n, double low, double high);
  // The least and the greatest of n > 0 values; NaN if any is, or if both infinities occur.
  Range (*bounds)(const double* x, std::size_t n);
  // Scales the positive weights in place, to `lightest` at the least. Returns the largest before.
  double (*rescale)(double* weight, std::size_t n, double scale, double lightest);
  // Copies probabilities with 0 and 1 clipped. Lists the rows that were, and returns how many.
  std::size_t (*clip)(const double* probability, std::size_t n, double* out, std::uint32_t* rows);
  // Probabilities, none of them 0 or 1, to logits.
  void (*logits)(const double* probability, std::size_t n, double* out);
  // key = key << bits | (value + 1). Returns the bitwise or of all value + 1, or all ones if some
  // value is not a small whole number from −1 up. A type no wider than a Key always fits: its
  // value + 1 wraps around.
  std::uint32_t (*pack)(const Column& column, std::size_t start, std::size_t n, int bits, Key* key);
  // out = table[key], for a table of `size` entries, a power of two from kLeastTable up. Returns
  // whether none of them is negative.
  bool (*look_up)(const Key* key, std::size_t n, const std::int32_t* table, std::size_t size,
                  std::int32_t* out);
  // With `far`, the block must have logits; without it, no row may lie beyond the near bins.
  void (*locate)(const Block& block, const Binning& binning, bool far, const FlatTable& table,
                 Places& places);
  // The bins of logits or raw scores, if both shifts are at least 32.
  void (*bin_ids)(const double* value, std::size_t n, const Binning& binning, std::int32_t* id);
  // The slots of rows whose bins are known.
  void (*find_slots)(const Block& block, const std::int32_t* id, const FlatTable& table,
                     Places& places);
  // Adds the rows to their slots, which it asks for ahead unless they are `cached`.
  void (*accumulate)(const Block& block, const Places& places, bool cached);
  // Widens ranges[cell] to hold each row's value. The block's cells are below `cells`, and all
  // their ranges hold `common`.
  void (*extend)(const double* value, const Block& block, Range* ranges, std::size_t cells,
                 Range common);
  // Lists the rows whose value lies in ranges[cell] or close to it, and returns how many they are.
  std::size_t (*select)(const double* value, const Block& block, const Range* ranges,
                        std::size_t cells, std::uint32_t* inside);

  void (*diagonalise)(Tridiagonals& matrices, std::size_t n);
  // This one takes any number of poles.
  PoleSums (*poles)(const double* at, const double* share, std::size_t n, double origin,
                    double step, double reach);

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

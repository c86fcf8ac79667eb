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

// A cache line that the block after the one starting at row r will read: address + stride · r.
struct Line {
  std::uintptr_t address;
  std::size_t stride;
};

// Cells are numbered from 0. This many negative numbers mark rows that belong to none.
constexpr std::int32_t kNoCells = 2;

// Checked rows, valid until their reader's next block. An omitted row has logit 0.
struct Block {
  std::size_t start, size;
  const double* logit;
  const double* probability;  // null unless the source holds probabilities
  const double* weight;       // null without weights
  const std::int32_t* cell;
  const Line* ahead;
  std::size_t ahead_lines;
};

// Bins are numbered outwards from zero by the leading bits of |z| + origin, so that they are even
// near zero and widen with each power of two. With u the top 32 bits less those of `origin`, a
// logit's bin is min(u >> inner_shift, knee + (u >> outer_shift)).
struct Binning {
  double origin;
  std::uint32_t inner_shift, outer_shift, knee;
};

// The logits low ≤ z ≤ high; none if low > high.
struct Range {
  double low, high;
};

constexpr std::size_t kPowers = 8;

// A bin's running sums of w · d^k, where d is the offset from `anchor`, its first logit. With
// weights, `rows` is kept too, and the sums of w² · d^k follow in memory.
struct alignas(32) Slot {
  Range range;
  double anchor, rows;
  double sums[kPowers];
};

[[maybe_unused]] static constexpr std::uint32_t slot_bytes(bool weighted) {
  return sizeof(Slot) + weighted * sizeof(Slot::sums);
}

// A page holds the slots of this many neighbouring bins of one cell.
constexpr std::uint32_t kPageBins = 32;

// Each row's page, as an index into a table of them, and its slot's offset there in bytes.
struct Places {
  std::uint32_t page[kBlock], offset[kBlock];
};

// That table. Where it holds `blank`, a page of empty slots, allocate(owner, index) fills it in.
struct Pages {
  char* const* table;
  const char* blank;
  void (*allocate)(void* owner, std::uint32_t index);
  void* owner;
  bool large;  // the pages do not fit in the cache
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
  // The same for several models, each into kBlock doubles of `out`, from features that were widened
  // into columns kStagedColumn apart.
  void (*linear_each)(const double* staged, std::size_t width, const Coefficients* models,
                      std::size_t count, bool packed, std::size_t n, double* out);
  // Whether low ≤ x ≤ high throughout; a NaN is outside.
  bool (*within)(const double* x, std::size_t n, double low, double high);
  // Scales the positive weights in place, to `lightest` at the least. Returns the largest before.
  double (*rescale)(double* weight, std::size_t n, double scale, double lightest);
  // Probabilities to logits. Returns how many were exactly 0 or 1, and so were clipped.
  std::size_t (*logits)(const double* probability, std::size_t n, double* out);
  // key = key << bits | (value + 1). Returns the bitwise or of all value + 1, or all ones if some
  // value is not a small whole number from −1 up. A type no wider than a Key always fits: its
  // value + 1 wraps around.
  std::uint32_t (*pack)(const Column& column, std::size_t start, std::size_t n, int bits, Key* key);
  // out = table[key], for a table of `size` entries, a power of two from kLeastTable up. Returns
  // whether none of them is negative.
  bool (*look_up)(const Key* key, std::size_t n, const std::int32_t* table, std::size_t size,
                  std::int32_t* out);
  // A table of pages has a row for each sign and run of kPageBins bins, negatives in the odd rows,
  // and 2^cell_bits columns, which start with the kNoCells. Returns a bound on the rows needed.
  std::uint32_t (*locate)(const Block& block, const Binning& binning, int cell_bits,
                          Places& places);
  void (*accumulate)(const Block& block, const Places& places, const Pages& pages);
  // Lists the rows whose logit lies in ranges[cell], and returns how many they are.
  std::size_t (*select)(const Block& block, const Range* ranges, std::uint32_t* inside);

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

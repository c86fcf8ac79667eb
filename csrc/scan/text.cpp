#include "scan/text.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <mutex>
#include <stdexcept>

namespace wfair {
namespace {

constexpr std::size_t kHead = 32;  // bytes that are compared as whole words
constexpr std::size_t kWords = kHead / 8;
constexpr std::size_t kTaskRows = 1 << 15;
constexpr std::size_t kNull = ~std::size_t{0};  // the size of a missing string
constexpr int kSlotBits = 15;
static_assert(kMostTexts * 8 <= 1 << kSlotBits);

template <class T>
T load(const char* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

// Read from kHead − n on, this keeps the first n bytes of a head.
constexpr std::array<char, 2 * kHead> kMask = [] {
  std::array<char, 2 * kHead> mask{};
  for (std::size_t i = 0; i < kHead; ++i) mask[i] = static_cast<char>(0xff);
  return mask;
}();

// A string, with its first bytes padded by zeros. Up to kHead bytes, neither making nor comparing
// one branches on the length, which in a column of names is as good as random.
struct Text {
  std::uint64_t head[kWords] = {};
  std::size_t size = kNull;
  const char* data = nullptr;

  Text() = default;

  // `room` bytes may be read at `from`.
  Text(const char* from, std::size_t length, std::size_t room) : size(length), data(from) {
    const std::size_t kept = std::min(length, kHead);
    char padded[kHead];
    if (room < kHead) {
      std::fill(std::copy_n(from, kept, padded), padded + kHead, 0);
      from = padded;
    }
    const char* mask = kMask.data() + kHead - kept;
#pragma GCC unroll 4
    for (std::size_t j = 0; j < kWords; ++j) {
      head[j] = load<std::uint64_t>(from + 8 * j) & load<std::uint64_t>(mask + 8 * j);
    }
  }

  bool has_tail() const { return size + 1 > kHead + 1; }  // kNull wraps round to 0

  std::size_t slot() const {
    constexpr std::uint64_t kOdd = 0x9e3779b97f4a7c15u;
    std::uint64_t h = (head[0] + size) * kOdd + head[1] * 0xc2b2ae3d27d4eb4fu +
                      head[2] * 0xff51afd7ed558ccdu + head[3] * 0xc4ceb9fe1a85ec53u;
    if (has_tail()) {
      for (std::size_t at = kHead; at < size; at += 8) {
        h = (h ^ (h >> 29) ^ load<std::uint64_t>(data + std::min(at, size - 8))) * kOdd;
      }
    }
    return (h ^ (h >> 32)) * kOdd >> (64 - kSlotBits);
  }

  bool operator==(const Text& other) const {
    std::uint64_t difference = size ^ other.size;
#pragma GCC unroll 4
    for (std::size_t j = 0; j < kWords; ++j) difference |= head[j] ^ other.head[j];
    return difference == 0 &&
           (!has_tail() || std::memcmp(data + kHead, other.data + kHead, size - kHead) == 0);
  }
};

// An open-addressed table, sparse enough that the first probe nearly always decides.
class Dictionary {
 public:
  // The text's code; a new text gets the one that `new_code` returns, unless that is negative.
  template <class NewCode>
  std::int16_t code(const Text& text, NewCode new_code) {
    std::size_t slot = text.slot();
    for (; slots_[slot] != 0; slot = (slot + 1) % (1 << kSlotBits)) {
      const Entry& entry = entries_[slots_[slot] - 1];
      if (entry.text == text) return entry.code;
    }
    const std::int16_t code = new_code(text);
    if (code >= 0) {
      entries_.push_back({text, code});
      slots_[slot] = static_cast<std::uint16_t>(entries_.size());
    }
    return code;
  }

 private:
  struct Entry {
    Text text;
    std::int16_t code;
  };
  std::vector<std::uint16_t> slots_ = std::vector<std::uint16_t>(1 << kSlotBits);
  std::vector<Entry> entries_;
};

// The codes that all threads agree on. A thread asks once for each text, and remembers.
class Register {
 public:
  explicit Register(std::size_t most) : most_(most) {}

  // The code of the text in this row, or −1 once there are too many.
  [[gnu::noinline]] std::int16_t code(Text text, std::size_t row) {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (crowded) return -1;
    const std::int16_t code = known_.code(text, [&](const Text&) {
      first_rows.push_back(row);
      return static_cast<std::int16_t>(first_rows.size() - 1);
    });
    first_rows[code] = std::min(first_rows[code], row);
    crowded = first_rows.size() > most_;
    return code;
  }

  std::vector<std::size_t> first_rows;
  std::atomic<bool> crowded{false};

 private:
  std::size_t most_;
  std::mutex mutex_;
  Dictionary known_;
};

[[noreturn]] void refuse() {
  throw std::invalid_argument("an Arrow column of text is damaged: a string is out of bounds");
}

template <class Offset>
struct Offsets {
  const char* index;
  Span<const char> bytes;

  Text operator()(std::size_t i) const {
    const auto begin = static_cast<std::size_t>(load<Offset>(index + i * sizeof(Offset)));
    const auto end = static_cast<std::size_t>(load<Offset>(index + (i + 1) * sizeof(Offset)));
    if (begin > end || end > bytes.size) refuse();
    return {bytes.data + begin, end - begin, bytes.size - begin};
  }
};

// A view is a length, then up to 12 bytes of text, or else a prefix, a buffer and an offset in it.
// The views themselves stand as buffer 0, so that the two cases differ in numbers only.
struct Views {
  const Span<const char>* buffers;
  std::size_t count;

  Text operator()(std::size_t i) const {
    const char* view = buffers[0].data + 16 * i;
    const std::size_t size = load<std::uint32_t>(view), apart = -std::size_t{size > 12};
    const std::size_t buffer = (std::size_t{load<std::uint32_t>(view + 8)} + 1) & apart;
    const std::size_t begin = (load<std::uint32_t>(view + 12) & apart) | ((16 * i + 4) & ~apart);
    if (buffer >= count || begin + size > buffers[buffer].size) refuse();
    return {buffers[buffer].data + begin, size, buffers[buffer].size - begin};
  }
};

struct Task {
  std::size_t chunk, begin, end;  // positions in the chunk's buffers
  std::size_t row;                // that of `begin` in the whole column
};

template <class Read>
void code_rows(Read read, const std::uint8_t* valid, Task task, Dictionary& own, Register& shared,
               std::int16_t* codes) {
  for (std::size_t i = task.begin, row = task.row; i < task.end; ++i, ++row) {
    const Text text = !valid || (valid[i / 8] >> i % 8 & 1) ? read(i) : Text();
    codes[row] = own.code(text, [&](const Text& fresh) { return shared.code(fresh, row); });
  }
}

// Puts the codes in the order of their first rows, which threads may have met in another.
void renumber(std::vector<std::size_t>& first_rows, Span<std::int16_t> codes) {
  if (std::is_sorted(first_rows.begin(), first_rows.end())) return;
  std::sort(first_rows.begin(), first_rows.end());
  std::vector<std::int16_t> place(first_rows.size());
  for (std::size_t k = 0; k < place.size(); ++k) {
    place[codes[first_rows[k]]] = static_cast<std::int16_t>(k);
  }
  for (std::int16_t& code : codes) code = place[code];
}

}  // namespace

std::vector<std::size_t> code_text(const std::vector<TextChunk>& chunks, std::size_t most,
                                   const Team& team, std::int16_t* codes) {
  if (most > kMostTexts) throw std::invalid_argument("too many values for the dictionary");
  std::vector<Task> tasks;
  std::vector<std::vector<Span<const char>>> buffers;
  std::size_t rows = 0;
  for (const TextChunk& chunk : chunks) {
    const std::size_t end = chunk.offset + chunk.size;
    for (std::size_t begin = chunk.offset; begin < end; begin += kTaskRows) {
      tasks.push_back({buffers.size(), begin, std::min(end, begin + kTaskRows), rows});
      rows += tasks.back().end - begin;
    }
    auto& own = buffers.emplace_back(chunk.bytes);
    if (chunk.layout == TextLayout::kViews) own.insert(own.begin(), {chunk.index, 16 * end});
  }
  if (tasks.empty()) return {};

  const Team crew = team.sized(rows, 2 * kTaskRows);
  Register shared(most);
  std::vector<Dictionary> dictionaries(crew.threads);
  const auto run = [&](const Task& task, int thread) {
    if (shared.crowded) return;
    const TextChunk& chunk = chunks[task.chunk];
    const auto& own = buffers[task.chunk];
    const auto with = [&](auto read) {
      code_rows(read, chunk.valid, task, dictionaries[thread], shared, codes);
    };
    switch (chunk.layout) {
      case TextLayout::kOffsets32:
        return with(Offsets<std::int32_t>{chunk.index, own.at(0)});
      case TextLayout::kOffsets64:
        return with(Offsets<std::int64_t>{chunk.index, own.at(0)});
      case TextLayout::kViews:
        return with(Views{own.data(), own.size()});
    }
  };
  run(tasks[0], 0);  // it meets every common value, which mostly leaves nothing to renumber
  crew.run(tasks.size() - 1, Schedule::kBalanced,
           [&](std::size_t task, int thread) { run(tasks[task + 1], thread); });
  if (!shared.crowded) renumber(shared.first_rows, {codes, rows});
  return shared.first_rows;
}

}  // namespace wfair

// Numbers the distinct strings of a column that is laid out as Arrow lays out text.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "util/span.hpp"
#include "util/team.hpp"

namespace wfair {

enum class TextLayout { kOffsets32, kOffsets64, kViews };

// Rows [offset, offset + size) of buffers that someone else owns.
struct TextChunk {
  TextLayout layout = TextLayout::kOffsets32;
  std::size_t offset = 0, size = 0;
  const std::uint8_t* valid = nullptr;  // a bit a row, or null if no row is missing
  const char* index = nullptr;          // the offsets, or the 16-byte views
  std::vector<Span<const char>> bytes;  // what they point into; offsets have one such buffer
};

constexpr std::size_t kMostTexts = 4096;

// Writes a code for each row of the chunks, and returns each code's first row. Codes count from 0
// in the order of their first rows, on any number of threads, and null is a value like any other.
// With more than `most` values it stops early: the codes are then unfinished, and most + 1 rows of
// distinct values come back. Throws std::invalid_argument if a string lies outside its buffer.
std::vector<std::size_t> code_text(const std::vector<TextChunk>& chunks, std::size_t most,
                                   const Team& team, std::int16_t* codes);

}  // namespace wfair

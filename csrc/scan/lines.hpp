// Whether a block of delimited text is safe to hand to a parser that checks nothing.
#pragma once

#include <cstdint>
#include <string_view>

namespace wfair {

// The number of lines, if each is one record of `width` cells, and otherwise 0.
//
// A line ends in "\n" or "\r\n", or with the text. A cell has no quote, or is wholly in quotes with
// its inner ones doubled. There is no NUL and no other "\r". Each line has a printable ASCII
// character besides spaces, quotes and separators, so that none can be blank.
std::int64_t count_regular_lines(std::string_view text, char separator, std::int64_t width);

}  // namespace wfair

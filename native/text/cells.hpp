// Splits records of delimited text into columns of cells.
#pragma once

#include <optional>
#include <span>

#include "text/records.hpp"

namespace tallymark {

// As Arrow lays out strings.
struct CellColumn {
  Buffer<i32> offsets;
  Buffer<u8> bytes;
};

struct CellTable {
  size_t rows = 0;
  std::vector<CellColumn> columns;
};

// Gives the columns at the `wanted` places, which differ, or nothing if a record does not have
// `width` cells. Empty lines are passed over. A quote counts just at a cell's start, and within
// quotes a doubled one stands for itself. `quote` may be zero.
std::optional<CellTable> split_cells(std::string_view text, char delimiter, char quote,
                                     size_t width, std::span<const size_t> wanted);

}  // namespace tallymark

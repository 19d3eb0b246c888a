// The saved form of one copy of a tower: see "The code of cells" in docs/format.md.
#pragma once

#include <string_view>

#include "moments/cells.hpp"

namespace tallymark {

struct CodedCells {
  Buffer<u8> code;
  int levels;  // up to the last that is not all zero
};

// `divisor` divides every cell.
CodedCells encode_cells(const Cells& cells, u64 divisor);

// Adds to `cells`. Throws FormatError unless the code is sound and has at most that many levels.
// Returns the sum of the magnitudes.
u128 decode_cells(std::string_view code, int levels, u64 divisor, Cells& cells);

}  // namespace tallymark

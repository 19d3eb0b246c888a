// Columns of fixed-width values: numbers, times, decimals and fixed-size strings.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

struct Strided {
  const u8* data;
  std::ptrdiff_t stride;  // ignored for Arrow, whose values are adjacent
  const u8* at(size_t row) const { return data + std::ptrdiff_t(row) * stride; }
};

// `format` is a format string of Arrow's C data interface, or one of these for NumPy:
//   "?"             a boolean in one byte
//   "S:n", "W:n"    n bytes, or n UTF-32 code points, padded with zeros
//   "Mu:t", "mu:t"  datetime64 and timedelta64, where unit u is one of "smun" and a tick is t units
// and "uuid". Returns null for any other format.
ColumnPtr flat_column(const Hasher& hasher, std::string_view format, Strided values, bool adjacent);

}  // namespace tallymark

// The table behind tallymark/tables/profile/row_sums.py, which has the method.
#pragma once

#include "hash/mix.hpp"

namespace tallymark {

// Modulo 2^64: of the rows, of each row times its key, and of each row times a hash of its key.
struct RowSum {
  u64 rows, keys, check;
};

// A key's top `bits` pick its cell.
inline void add_row_sums(const u64* keys, const u64* rows, size_t count, int bits, RowSum* cells) {
  constexpr size_t kAhead = 24;
  for (size_t i = 0; i < count; ++i) {
    if (i + kAhead < count) __builtin_prefetch(cells + (keys[i + kAhead] >> (64 - bits)), 1);
    RowSum& cell = cells[keys[i] >> (64 - bits)];
    const u64 row = rows[i] + 1;
    cell.rows += row, cell.keys += row * keys[i], cell.check += row * mix(keys[i]);
  }
}

}  // namespace tallymark

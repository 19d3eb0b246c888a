// Sorting networks that work down the columns of a block, so that one instruction serves a row.
#pragma once

#include <array>
#include <utility>

#include "simd/kernels.hpp"

namespace tallymark::loops {

using Row = i64 __attribute__((vector_size(8 * kSortLanes), aligned(8), may_alias));

TALLYMARK_INLINE void order(Row& a, Row& b) {
  const Row swapped = (a ^ b) & (a > b);
  a ^= swapped, b ^= swapped;
}

// Batcher's odd-even merge sort, 1968.
TALLYMARK_INLINE void sort_lanes(i64* block) {
  constexpr auto kPairs = [] {
    std::array<std::pair<size_t, size_t>, 63> pairs{};
    for (size_t run = 1, count = 0; run < kSortedRows; run *= 2) {
      for (size_t gap = run; gap; gap /= 2) {
        for (size_t at = gap % run; at + gap < kSortedRows; ++at) {
          const bool in_first_half = (at - gap % run) / gap % 2 == 0;
          if (in_first_half && at / (2 * run) == (at + gap) / (2 * run))
            pairs[count++] = {at, at + gap};
        }
      }
    }
    return pairs;
  }();
  Row* rows = reinterpret_cast<Row*>(block);
#pragma GCC unroll 63
  for (size_t i = 0; i < kPairs.size(); ++i) order(rows[kPairs[i].first], rows[kPairs[i].second]);
}

// Batcher's bitonic merge, two of its stages at a time.
TALLYMARK_INLINE void merge_lanes(i64* block, size_t count) {
  Row* rows = reinterpret_cast<Row*>(block);
  size_t gap = count / 4;
  for (size_t i = 0; i < gap; ++i) {
    Row a = rows[i], b = rows[i + gap], c = rows[count - 1 - i - gap], d = rows[count - 1 - i];
    order(a, d), order(b, c), order(a, b), order(c, d);
    rows[i] = a, rows[i + gap] = b, rows[count - 1 - i - gap] = c, rows[count - 1 - i] = d;
  }
  for (; gap >= 4; gap /= 4) {
    const size_t step = gap / 4;
    for (size_t start = 0; start < count; start += gap) {
      for (Row* at = rows + start; at < rows + start + step; ++at) {
        Row a = at[0], b = at[step], c = at[2 * step], d = at[3 * step];
        order(a, c), order(b, d), order(a, b), order(c, d);
        at[0] = a, at[step] = b, at[2 * step] = c, at[3 * step] = d;
      }
    }
  }
  for (size_t i = 0; gap == 2 && i < count; i += 2) order(rows[i], rows[i + 1]);
}

}  // namespace tallymark::loops

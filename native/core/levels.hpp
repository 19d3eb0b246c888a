// Updates of the two level-by-bucket tables: the bits of Distinct and the cells of Moments.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

void set_bits(const Keys& keys, int levels, int log_buckets, u64* matrix);

// `cells` has `copies` tables of 32 levels. Sums are modulo 2^64, and null weights are all 1.
void add_to_cells(const Keys& keys, const i64* weights, size_t copies, int log_buckets, u64* cells);

// The same cells summed over their levels, so `cells` is copies by any number of buckets.
void add_to_flat_cells(const Keys& keys, const i64* weights, size_t copies, u32 buckets,
                       u64* cells);

}  // namespace tallymark

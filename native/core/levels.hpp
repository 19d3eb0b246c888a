// Updates of the tables that a fingerprint places a key in.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

void set_bits(const Keys& keys, int levels, int log_buckets, u64* matrix);

// A tower's cells summed over their levels, so `cells` is copies by any number of buckets. Sums are
// modulo 2^64, and null weights are all 1.
void add_to_flat_cells(const Keys& keys, const i64* weights, size_t copies, u32 buckets,
                       u64* cells);

}  // namespace tallymark

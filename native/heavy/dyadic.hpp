// The tree of Dyadic, and its check of keys. tallymark/heavy/dyadic/prefix_tree.py describes the
// tree.
#pragma once

#include "core/buckets.hpp"
#include "keys/stored.hpp"

namespace tallymark {

constexpr size_t kDigitBits = 4;
constexpr size_t kNodeCounters = 8;

// `cells` is levels by rows by `width` by kNodeCounters. Level 0 holds whole fingerprints, and each
// later one drops a digit. `places` has a polynomial for each level and row, and `signs` for each
// row. Sums are modulo 2^64, and null weights are all 1.
void add_to_tree(const Keys& keys, const i64* weights, Polynomials places, Polynomials signs,
                 size_t width, i64* cells);

// The rows whose key may not equal an int64. A row is left out if its key is missing, a boolean, or
// an integer or whole float that fits int64.
Buffer<i64> rows_beyond_int64(const Keys& keys);

}  // namespace tallymark

// The table behind SparseRecovery: see tallymark/heavy/sparse_recovery/sketch.py and
// docs/format.md.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/stored.hpp"

namespace tallymark {

struct RecoveryCell {
  u64 count;    // the sum of the weights, modulo 2^64
  u64 key_sum;  // of weight * fingerprint, modulo the prime
  u64 check;    // of weight * a hash of the fingerprint, modulo the prime
};

// A key falls in one cell of each row.
constexpr size_t kRecoveryRows = 4;

// Null weights are all 1.
void add_to_table(const Keys& keys, const i64* weights, size_t width, RecoveryCell* cells);

// For L0Sampler: `cells` has a table for each level. A key's level is the leading zeros of its
// rank, a value of 61 bits, or the last level if that is less.
void add_to_level_tables(const Keys& keys, const i64* weights, Polynomial rank, size_t levels,
                         size_t width, RecoveryCell* cells);

void add_tables(RecoveryCell* cells, const RecoveryCell* other, size_t count, bool subtract);

struct Peeled {
  Buffer<u64> fingerprints;
  Buffer<i64> totals;
};

// Repeatedly takes out a key that is alone in a cell, until there is no such key. If every cell is
// then zero, the list is complete.
Peeled peel(size_t width, RecoveryCell* cells);

}  // namespace tallymark

// Projections onto p-stable vectors, in integers. tallymark/moments/stable/projection.py describes
// them, and distribution.py beside it builds the tables.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

constexpr size_t kStableTable = 1 << 14;

// `angle` and `wait` hold the base-2 logarithms of a variate's two factors, indexed by the upper 14
// bits of a float. `power` holds the powers of two that turn a logarithm back into a value.
struct StableTables {
  i64 angle[kStableTable], wait[kStableTable], power[kStableTable];
};

struct StableProjection {
  const StableTables* tables;  // one for each order
  size_t orders, buckets, rows, limbs;
  u64* cells;         // orders by buckets by rows by limbs
  size_t copies = 1;  // runs of `buckets` in each order, of which `cells` points at one

  // Adds at most kBlock keys. Row j of key i is drawn from starts[i] + j * strides[i] in the field,
  // and `starts` is overwritten. `places` are the keys' buckets, and are not read if there is only
  // one.
  void add(u64* starts, const u64* strides, const u64* places, const i64* weights,
           size_t count) const;
};

// The three hash functions give each key its start, its stride and its bucket.
void project(const Keys& keys, const i64* weights, Polynomials hashes,
             const StableProjection& onto);

}  // namespace tallymark

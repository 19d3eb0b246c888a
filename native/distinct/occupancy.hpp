// Keys thrown into bins: bits for LinearCounting, and counters modulo a prime for L0 and RoughL0.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// Sets each key's bit among `bins`.
void occupy_bins(const Keys& keys, Polynomial hash, size_t bins, u64* words);

constexpr size_t kRoughTrials = 2, kRoughLevels = 40, kRoughBuckets = 64, kResidueRows = 32;

// Adds each weight, times its key's multiplier, modulo a prime below 2^31. It goes to one counter
// of each trial and, unless `buckets` is 0, to two of the matrix: one in row 0, and one in row r
// with chance 2^-r.
//
// Separate bits of a pairwise independent value serve as separate functions. The first function
// gives the multiplier (upper 31 bits) and the row (trailing zeros). The second gives each trial's
// bucket (6 bits each, from the top) and the level (trailing zeros).
void add_residues(const Keys& keys, const i64* weights, u32 prime, Polynomials pairwise,
                  u32* trials, Polynomial bucket_hash, size_t buckets, u32* matrix);

}  // namespace tallymark

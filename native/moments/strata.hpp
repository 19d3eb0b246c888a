// The tables of HighMoment. tallymark/moments/high_moment/strata.py describes them.
#pragma once

#include <span>

#include "core/buckets.hpp"
#include "keys/stored.hpp"

namespace tallymark {

constexpr size_t kStratumRows = 5;

// kStratumRows field elements for each pattern. The number of patterns is a power of two.
using Patterns = std::span<const u64>;

// `cells` holds each level's rows in turn. `hashes` has one polynomial for a key's level, and one
// for its slot and sign. Sums are modulo 2^64, and null weights are all 1.
void add_to_strata(const Keys& keys, const i64* weights, Polynomials hashes, Patterns patterns,
                   std::span<const i64> widths, i64* cells);

// Takes out of one level's rows each slot whose median reading is larger than `threshold`, and
// returns the sizes of those readings.
Buffer<double> take_heavy(Patterns patterns, double threshold, size_t width, double* cells);

// The median of each column of one level's rows.
Buffer<double> column_medians(size_t width, const double* cells);

}  // namespace tallymark

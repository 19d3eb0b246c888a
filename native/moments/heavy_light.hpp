// The three tables of KNPW, and the search for its heavy keys.
// tallymark/moments/knpw/heavy_light.py describes them.
#pragma once

#include "keys/stored.hpp"
#include "moments/stable.hpp"

namespace tallymark {

constexpr size_t kFinderRows = 5, kRootRows = 3;

// Three hash functions. The first gives a key's name and sign, the second a name's signs and roots
// of unity, and the third a key's start in the projection.
constexpr size_t kSplitHashes = 3;

// A permutation of names, which places them in a row of the finder, of the roots or of the buckets.
struct NameShuffle {
  u64 factor, offset, inverse;
};
constexpr size_t kShuffles = kFinderRows + kRootRows + 1;

// One copy's names, which are the whole numbers of `bits` bits.
struct Universe {
  Polynomials hashes;
  const NameShuffle* shuffles;
  int bits;
};

// Memory for sorting a batch. It is allocated before any table is written, so that a failed
// allocation leaves the tables unchanged.
struct SplitScratch {
  // A key's weight and its two hashes. The first gives its name and sign, and is also its stride.
  struct Hashed {
    u64 naming, start;
    i64 weight;
  };

  SplitScratch(size_t keys, int bits);

  Buffer<u64> namings, starts;
  Buffer<Hashed> sorted;
  Buffer<u32> next;
};

// `finder` is kFinderRows by `columns`. `roots` is kRootRows by `columns` / 2 complex numbers, each
// a real and an imaginary counter.
void add_split(const Keys& keys, const i64* weights, const Universe& names, size_t columns,
               u64* finder, u64* roots, const StableProjection& light, SplitScratch& scratch);

struct HeavyNames {
  Buffer<u64> names;
  Buffer<double> totals;
};

// The names whose median over the finder's rows reaches `threshold`, which is positive.
HeavyNames find_heavy(const Universe& names, size_t columns, const i64* finder, double threshold);

}  // namespace tallymark

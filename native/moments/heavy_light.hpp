// The three tables of KNPW, and the search for its heavy keys.
// tallymark/moments/knpw/heavy_light.py describes them.
#pragma once

#include "keys/stored.hpp"
#include "moments/stable.hpp"

namespace tallymark {

constexpr size_t kFinderRows = 5, kRootRows = 3;

// A key's name and sign; a name's signs and roots; a key's start.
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

// Room to sort a batch in. It is found before any table is written, since that could fail.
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

// `finder` is kFinderRows by `columns`, and `roots` is kRootRows by half as many by 2.
void add_split(const Keys& keys, const i64* weights, const Universe& names, size_t columns,
               u64* finder, u64* roots, const StableProjection& light, SplitScratch& scratch);

struct HeavyNames {
  Buffer<u64> names;
  Buffer<double> totals;
};

// The names whose median over the finder's rows reaches `threshold`, which is positive.
HeavyNames find_heavy(const Universe& names, size_t columns, const i64* finder, double threshold);

}  // namespace tallymark

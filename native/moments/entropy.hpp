// The buckets of HNOEntropy. tallymark/moments/hno_entropy/entropy_buckets.py describes them.
#pragma once

#include "moments/stable.hpp"

namespace tallymark {

// Hash functions for each copy: three for a key's start, stride and bucket, as in any projection,
// and a fourth for its signs.
constexpr size_t kEntropyHashes = 4;
constexpr size_t kBucketSigns = 16;

// Each copy has its own hash functions, and an equal run of the buckets. Counter b of a bucket's
// `sums` adds the weight, negated where bit b of the key's signs is set, modulo 2^64.
void add_to_entropy(const Keys& keys, const i64* weights, Polynomials hashes,
                    const StableProjection& onto, u64* sums);

}  // namespace tallymark

// Rows of counters in which a key has one bucket a row, and perhaps a sign.
// tallymark/core/buckets.py describes them.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// `weight` or its negative, modulo 2^64, by the lowest bit of a sign polynomial's value.
TALLYMARK_INLINE u64 with_sign(u64 weight, u64 value) {
  const u64 flip = 0 - (value & 1);
  return (weight ^ flip) - flip;
}

// In each row, adds each weight, times its key's sign, to the bucket `below(places[row](key),
// width)`, modulo 2^64. Null weights are all 1, and so are the signs where there are none.
void add_to_buckets(const Keys& keys, const i64* weights, Polynomials places,
                    const Polynomials* signs, size_t width, i64* cells);

}  // namespace tallymark

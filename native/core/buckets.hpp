// Rows of counters. In each row a key has one bucket, and optionally a sign.
// tallymark/core/buckets.py describes them.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// `weight`, negated modulo 2^64 if the lowest bit of a sign polynomial's value is set.
TALLYMARK_INLINE u64 with_sign(u64 weight, u64 value) {
  const u64 flip = 0 - (value & 1);
  return (weight ^ flip) - flip;
}

// The same result as `below`, for a width under 2^61. It avoids a shift across two words, which is
// slow on AMD's chips.
TALLYMARK_INLINE u64 bucket_of(u64 value, u64 width) {
  return u64(u128(value) * (width << (64 - kFieldBits)) >> 64);
}

// Reduces a word to the field and shifts it to the top of its 64 bits. A 128-bit product with the
// result then has the bits from 61 up in its high word, and the rest in its low word.
TALLYMARK_INLINE u64 raised(u64 word) { return to_field(word) << (64 - kFieldBits); }

// Calls visit(value, i) with a polynomial's value at each of at most kBlock raised points. It is
// fastest where the independence is `kUsual`.
template <size_t kUsual, class Visit>
TALLYMARK_INLINE void for_values(Polynomial hash, const u64* points, size_t count, Visit visit) {
  static_assert(kUsual <= 4, "each step adds up to 2^62, and nothing is reduced until the end");
  if (hash.independence != kUsual) {
    u64 values[kBlock];
    for (size_t i = 0; i < count; ++i) values[i] = points[i] >> (64 - kFieldBits);
    hash.at(values, count, values);
    for (size_t i = 0; i < count; ++i) visit(values[i], i);
    return;
  }
  u64 coefficients[kUsual];
  std::memcpy(coefficients, hash.coefficients, sizeof coefficients);
  for (size_t i = 0; i < count; ++i) {
    u64 value = coefficients[0];
    for (size_t step = 1; step < kUsual; ++step) {
      const u128 product = u128(value) * points[i];
      value = u64(product >> 64) + (u64(product) >> (64 - kFieldBits)) + coefficients[step];
    }
    visit(to_field(value), i);
  }
}

// In each row, adds each weight, times its key's sign, to the bucket
// `below(places[row](key), width)`, modulo 2^64. If `weights` is null every weight is 1, and if
// `signs` is null every sign is +1.
void add_to_buckets(const Keys& keys, const i64* weights, Polynomials places,
                    const Polynomials* signs, size_t width, i64* cells);

}  // namespace tallymark

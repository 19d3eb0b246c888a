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

// `below` for a width under 2^61, without the shift across two words that is slow on AMD's chips.
TALLYMARK_INLINE u64 bucket_of(u64 value, u64 width) {
  return u64(u128(value) * (width << (64 - kFieldBits)) >> 64);
}

// A word in the field, moved to the top of its 64 bits. A product with it splits at bit 61 by
// itself, into its two words.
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

// In each row, adds each weight, times its key's sign, to the bucket `below(places[row](key),
// width)`, modulo 2^64. Null weights are all 1, and so are the signs where there are none.
void add_to_buckets(const Keys& keys, const i64* weights, Polynomials places,
                    const Polynomials* signs, size_t width, i64* cells);

}  // namespace tallymark

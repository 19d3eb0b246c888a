// The family of limited independence that the named algorithms share: polynomials over the field
// of the Mersenne prime 2^61 - 1 (Wegman and Carter, 1981). With k random coefficients, the values
// at any k different points are independent and uniform. tallymark/core/polynomials.py draws them.
#pragma once

#include "common.hpp"

namespace tallymark {

constexpr int kFieldBits = 61;
constexpr u64 kMersenne = (u64(1) << kFieldBits) - 1;

// A fingerprint, or any word, as an element of the field.
TALLYMARK_INLINE u64 to_field(u64 x) {
  x = (x & kMersenne) + (x >> kFieldBits);
  return x >= kMersenne ? x - kMersenne : x;
}

// Congruent to a * x + b, and below a + 2^62, for x and b in the field. With x at the top of its
// word, the product splits at bit 61 by itself, which saves a slow shift across two words.
TALLYMARK_INLINE u64 multiply_add(u64 a, u64 x, u64 b) {
  const u128 product = u128(a) * (x << (64 - kFieldBits));
  return (u64(product) >> (64 - kFieldBits)) + u64(product >> 64) + b;
}

// An element of the field as a number in [0, range), from its upper bits.
TALLYMARK_INLINE u64 below(u64 value, u64 range) { return u64(u128(value) * range >> kFieldBits); }

struct Polynomial {
  const u64* coefficients;  // the highest power's first
  size_t independence;

  // `x` is in the field, and so is the result.
  TALLYMARK_INLINE u64 operator()(u64 x) const {
    u64 value = coefficients[0];
    for (size_t i = 1; i < independence; ++i) {
      value = multiply_add(value, x, coefficients[i]);
      if (i % 2 == 0) value = (value & kMersenne) + (value >> kFieldBits);
    }
    return to_field(value);
  }

  // The value at each of these words, which need not be in the field. Points overlap in the
  // processor's pipeline, so this is several times as fast as one call each.
  void at(const u64* words, size_t count, u64* out) const;
};

// Rows of coefficients, each an independent polynomial.
struct Polynomials {
  const u64* coefficients;
  size_t count, independence;

  Polynomial operator[](size_t row) const {
    return {coefficients + row * independence, independence};
  }
};

}  // namespace tallymark

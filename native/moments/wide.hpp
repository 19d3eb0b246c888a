// Wide counters: signed integers of several 64-bit limbs, in two's complement, the lowest first.
#pragma once

#include "common.hpp"

namespace tallymark {

// Adds `value` to a counter of at least two limbs.
TALLYMARK_INLINE void add_wide(u64* counter, size_t limbs, i128 value) {
  const u128 before = u128(counter[1]) << 64 | counter[0], after = before + u128(value);
  counter[0] = u64(after), counter[1] = u64(after >> 64);
  i64 carry = i64(after < before) - i64(value < 0);
  for (size_t limb = 2; limb < limbs; ++limb) {
    const u64 old = counter[limb];
    counter[limb] = old + u64(carry);
    carry = i64(counter[limb] < old) - i64(carry < 0);
    if (!carry) break;
  }
}

// Returns x and sets `exponent` so that the counter is about x * 2^exponent. The counter itself may
// be too large for a double.
inline double read_wide(const u64* counter, size_t limbs, i64& exponent) {
  size_t top = limbs - 1;
  while (top > 1 && counter[top] == u64(i64(counter[top - 1]) >> 63)) --top;
  exponent = i64(64 * (top - 1));
  if (top == 1 && counter[1] == u64(i64(counter[0]) >> 63)) return double(i64(counter[0]));
  return double(i64(counter[top])) * 0x1p64 + double(counter[top - 1]);
}

}  // namespace tallymark

// The integer mixer: a bijection of 64 bits with the constants of Evensen's Moremur (2019).
#pragma once

#include "common.hpp"

namespace tallymark {

constexpr u64 kMixFirst = 0x3C79AC492BA7B653;
constexpr u64 kMixSecond = 0x1C69B3F74AC4AE35;
constexpr u64 kGolden = 0x9E3779B97F4A7C15;

// `Word` is u64 or a vector of them. It goes by reference because the way a vector is passed by
// value depends on the instruction set.
template <class Word>
TALLYMARK_INLINE void mix_in_place(Word& x) {
  x ^= x >> 27;
  x *= kMixFirst;
  x ^= x >> 33;
  x *= kMixSecond;
  x ^= x >> 27;
}

TALLYMARK_INLINE u64 mix(u64 x) {
  mix_in_place(x);
  return x;
}

// What the fingerprint is XORed with before it is mixed again for an independent copy.
TALLYMARK_INLINE u64 copy_salt(u64 copy) { return copy * kGolden; }

}  // namespace tallymark

// The smallest hash values of a run of keys, for FlajoletMartin and KMV, and the roundest, for
// TrailingZeros.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/stored.hpp"

namespace tallymark {

// Lowers minima[i] to the least value that function i takes at these keys.
void lower_minima(const Keys& keys, Polynomials hashes, u64* minima);

// Raises heights[i] to one more than the most trailing zeros that function i has at these keys. The
// value 0 has 61.
void raise_zeros(const Keys& keys, Polynomials hashes, u8* heights);

// The different hash values below `ceiling`, in no order: the `kept` smallest, if there are more.
Buffer<u64> smallest_hashes(const Keys& keys, Polynomial hash, size_t kept, u64 ceiling);

}  // namespace tallymark

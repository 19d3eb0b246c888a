// Counters that every key adds to, each with its own random sign (Alon, Matias and Szegedy, 1996).
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// The bits of a uniform value are independent, so one polynomial gives the signs for this many
// counters.
constexpr size_t kSignsPerValue = 60;

// Counter 60 * row + b adds the weight, negated where bit b of that row's value is set. Sums are
// modulo 2^64.
void add_with_signs(const Keys& keys, const i64* weights, Polynomials signs, i64* cells);

}  // namespace tallymark

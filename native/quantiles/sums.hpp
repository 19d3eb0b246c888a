// The exact sum of a batch's values, and of their squares.
#pragma once

#include <array>

#include "quantiles/values.hpp"

namespace tallymark {

// A signed integer in two's complement, the lowest limb first.
using Limbs = std::array<u64, 6>;

// Stands for sum * base^exponent, and for squares * base^(2 * exponent).
struct Term {
  int base, exponent;
  Limbs sum{}, squares{};
};

struct Sums {
  std::vector<Term> terms;
  bool positive_infinity = false, negative_infinity = false;
  std::vector<size_t> too_wide;  // the rows of more than 128 bits, which are in no term
};

// The weights must be positive, and add up to less than 2^63.
Sums exact_sums(const Values& values);

}  // namespace tallymark

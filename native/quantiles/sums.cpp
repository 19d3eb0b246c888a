#include "quantiles/sums.hpp"

#include <cmath>
#include <map>

namespace tallymark {
namespace {

constexpr int kExponents = 2048, kBias = 1075;

// Adds value * 2^(64 * limb), or subtracts it.
TALLYMARK_INLINE void add_at(Limbs& limbs, size_t limb, u128 value, bool subtract = false) {
  for (; value && limb < limbs.size(); ++limb) {
    const u64 part = u64(value), before = limbs[limb];
    limbs[limb] = subtract ? before - part : before + part;
    value = (value >> 64) + (subtract ? before < part : limbs[limb] < part);
  }
}

TALLYMARK_INLINE void add_product(Limbs& limbs, size_t limb, u128 value, u64 factor,
                                  bool subtract = false) {
  add_at(limbs, limb, u128(u64(value)) * factor, subtract);
  add_at(limbs, limb + 1, (value >> 64) * factor, subtract);
}

void add(Term& term, i128 value, u64 weight) {
  const u128 size = value < 0 ? 0 - u128(value) : u128(value);
  const u64 low = u64(size), high = u64(size >> 64);
  add_product(term.sum, 0, size, weight, value < 0);
  add_product(term.squares, 0, u128(low) * low, weight);
  if (!high) return;
  add_product(term.squares, 1, u128(low) * high, 2 * weight);
  add_product(term.squares, 2, u128(high) * high, weight);
}

Term term_of(int base, int exponent, i128 sum, u128 squares) {
  Term term{base, exponent};
  add_at(term.sum, 0, sum < 0 ? 0 - u128(sum) : u128(sum), sum < 0);
  add_at(term.squares, 0, squares);
  return term;
}

// A finite double is mantissa * 2^(max(exponent, 1) - kBias).
struct Split {
  size_t exponent;
  i64 mantissa;

  TALLYMARK_INLINE explicit Split(double value) {
    const i64 bits = std::bit_cast<i64>(value), sign = bits >> 63;
    exponent = size_t(bits >> 52) & (kExponents - 1);
    mantissa = (((bits & ((i64(1) << 52) - 1)) | i64(exponent != 0) << 52) ^ sign) - sign;
  }
};

int power_of(size_t exponent) { return std::max(int(exponent), 1) - kBias; }

void note_infinity(Sums& sums, double value) {
  sums.positive_infinity |= value == INFINITY;
  sums.negative_infinity |= value == -INFINITY;
}

// Doubles of one sign and exponent add up as integers, and 2^21 squares of those fit 128 bits.
// The loop leaves out a mantissa's leading bit, and counts the values so as to put it back.
void add_doubles(const double* values, size_t size, Sums& sums) {
  constexpr u64 kLeading = u64(1) << 52;
  constexpr u128 kOneValue = u128(1) << 96;
  struct Bin {
    u128 sum, squares;  // the count is in the top of the sum
  };
  for (size_t start = 0; start < size; start += size_t(1) << 21) {
    const size_t stop = std::min(size, start + (size_t(1) << 21));
    std::vector<Bin> bins(2 * kExponents);
    for (size_t i = start; i < stop; ++i) {
      const u64 bits = load<u64>(values + i), fraction = bits & (kLeading - 1);
      bins[bits >> 52].sum += kOneValue + fraction;
      bins[bits >> 52].squares += u128(fraction) * fraction;
    }
    for (size_t at = 0; at < bins.size(); ++at) {
      if (!bins[at].sum) continue;
      const size_t exponent = at % kExponents;
      const u128 count = bins[at].sum / kOneValue, fractions = bins[at].sum % kOneValue;
      const u128 leading = exponent ? kLeading : 0, sum = fractions + count * leading;
      const u128 squares = bins[at].squares + leading * (fractions + sum);
      if (exponent + 1 == kExponents) {
        note_infinity(sums, at < kExponents ? INFINITY : -INFINITY);
      } else if (sum) {
        const i128 signed_sum = at < kExponents ? i128(sum) : -i128(sum);
        sums.terms.push_back(term_of(2, power_of(exponent), signed_sum, squares));
      }
    }
  }
}

Term sum_of_coefficients(const Values& values) {
  i128 sum = 0;
  u128 low = 0, high = 0;  // the sums of the squares' two halves
  for (size_t i = 0; i < values.size; ++i) {
    const i64 x = values.coefficients[i];
    const u128 square = u128(i128(x) * x);
    sum += x, low += u64(square), high += u64(square >> 64);
  }
  Term term = term_of(10, values.plain.exponent, sum, low);
  add_at(term.squares, 1, high);
  return term;
}

}  // namespace

Sums exact_sums(const Values& values) {
  Sums sums;
  const bool is_plain = values.plain.type != Type::kMissing;
  if (!values.weights && values.kinds == kFloats) {
    add_doubles(values.nearest, values.size, sums);
  } else if (!values.weights && is_plain) {
    sums.terms.push_back(sum_of_coefficients(values));
  } else {
    std::vector<u16> binary(kExponents);  // for each exponent, 1 more than its term's place
    std::map<int, size_t> decimal;
    const auto term = [&](auto& place, int base, int exponent) -> Term& {
      if (!place) sums.terms.push_back({base, exponent}), place = sums.terms.size();
      return sums.terms[place - 1];
    };
    for (size_t i = 0; i < values.size; ++i) {
      const u64 weight = values.weights ? u64(values.weights[i]) : 1;
      Number x{.kind = values.kinds, .exponent = values.plain.exponent};
      if (!is_plain) x = read_number(values.name(i));
      if (is_plain && x.kind != kFloats) x.coefficient = values.coefficients[i];
      if (!x.fits) {
        sums.too_wide.push_back(i);
      } else if (x.kind != kFloats) {
        add(term(decimal[x.exponent], 10, x.exponent), x.coefficient, weight);
      } else if (const Split real(values.nearest[i]); real.exponent + 1 < kExponents) {
        add(term(binary[real.exponent], 2, power_of(real.exponent)), real.mantissa, weight);
      } else {
        note_infinity(sums, values.nearest[i]);
      }
    }
  }
  return sums;
}

}  // namespace tallymark

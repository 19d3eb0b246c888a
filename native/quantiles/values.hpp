// Keys as numbers. Times and durations count as seconds.
#pragma once

#include <optional>

#include "keys/stored.hpp"

namespace tallymark {

// Values of two families cannot be ordered. tallymark/quantiles/values.py has the same numbers.
enum class Family : u8 { kNone, kNumber, kTime, kDuration, kTimeOfDay };
enum Kinds : u8 { kIntegers = 1, kDecimals = 2, kFloats = 4 };

// An integer that orders as the double does. Both zeros give 0.
TALLYMARK_INLINE i64 ordered(double value) {
  const i64 bits = std::bit_cast<i64>(value), sign = bits >> 63;
  return ((bits & INT64_MAX) ^ sign) - sign;
}

// One value, read from its name.
struct Number {
  Family family = Family::kNone;  // kNone for a missing key
  u8 kind = 0;                    // 0 for a key that is neither a number nor a time
  double nearest = 0;
  i16 rest = 0;          // for an integer of up to 64 bits, what it has over `nearest`
  bool rounded = false;  // whether it is an integer that `nearest` and `rest` do not give
  bool fits = true;      // whether it is a float, or else is coefficient * 10^exponent
  i128 coefficient = 0;
  i32 exponent = 0;
};
Number read_number(std::string_view name);

// The first row that is not of `family` or, where that is kNone, of the first value's family.
// That family is left in `family`.
std::optional<size_t> first_misfit(const Keys& keys, Family& family);

// The keys that are not missing and whose weight is not 0. They must all be of one family.
struct Values {
  Values(const Keys& keys, const i64* weights);
  Values(const Values&) = delete;

  // The names of the least and the greatest value.
  std::pair<std::string, std::string> extremes() const;
  std::string_view name(size_t row) const;

  size_t size = 0;
  u8 kinds = 0;
  bool whole = true;     // whether every value is a whole number
  bool rounded = false;  // whether that is true of some Number
  const double* nearest = nullptr;
  const i64* weights = nullptr;  // null where all are 1
  Buffer<i16> rests;             // empty where all are 0

  // Where all values have one plain type. Unless that is a float, each is a coefficient times
  // 10^exponent. Where they have not, each is known by its name.
  Plain plain;
  const i64* coefficients = nullptr;

 private:
  bool borrow(const Keys& keys);
  bool borrow_integers(const Keys& keys);
  bool read_plain(const Keys& keys);
  void read_names(const Keys& keys);
  void scale();

  Keys source_;
  // One block holds the three arrays. The allocator keeps one for the next batch, where it would
  // hand several back to the system.
  std::unique_ptr<std::byte[]> block_;
  double* nearest_ = nullptr;
  i64 *coefficients_ = nullptr, *weights_ = nullptr;
  std::string names_;
  std::vector<size_t> ends_;
};

}  // namespace tallymark

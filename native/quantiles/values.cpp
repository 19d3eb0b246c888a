#include "quantiles/values.hpp"

#include <cfloat>
#include <cmath>

#include "text/canonical.hpp"

namespace tallymark {
namespace {

constexpr i64 kExactInDouble = i64(1) << 53;

constexpr i64 power_of_ten(int exponent) { return exponent ? 10 * power_of_ten(exponent - 1) : 1; }

Family family_of(Type type) {
  if (type >= Type::kBoolean && type <= Type::kDecimal) return Family::kNumber;
  if (type >= Type::kDate && type <= Type::kAware) return Family::kTime;
  if (type == Type::kDuration) return Family::kDuration;
  return type == Type::kTimeOfDay ? Family::kTimeOfDay : Family::kNone;
}

u8 kind_of(Type type) {
  if (family_of(type) == Family::kNone) return 0;
  return type == Type::kFloat ? kFloats : type <= Type::kInteger ? kIntegers : kDecimals;
}

// The last bit of the scaled quotient says whether anything remained, so that it rounds rightly.
double long_quotient(i64 dividend, i64 divisor) {
  const u128 scaled = u128(magnitude(dividend)) << 64;
  const double size = double(scaled / u64(divisor) | (scaled % u64(divisor) != 0)) * 0x1p-64;
  return dividend < 0 ? -size : size;
}

// The nearest double to a quotient by a power of ten, so that a value has one double at any scale.
// With a middling divisor, the fraction's own rounding is too small to change that of the sum.
TALLYMARK_INLINE double quotient(i64 dividend, i64 divisor) {
  if (magnitude(dividend) <= kExactInDouble) return double(dividend) / double(divisor);
  if (divisor < 10000 || divisor > 1000000000) return long_quotient(dividend, divisor);
  return double(dividend / divisor) + double(dividend % divisor) / double(divisor);
}

// `digits` are two's complement, of any length.
void set_decimal(Number& number, std::string_view digits, i32 exponent) {
  const auto* bytes = reinterpret_cast<const u8*>(digits.data());
  const bool negative = bytes[digits.size() - 1] >> 7;
  i128& coefficient = number.coefficient = negative ? -1 : 0;
  if ((number.fits = digits.size() <= sizeof coefficient)) {
    std::memcpy(&coefficient, bytes, digits.size());
    for (; exponent < 0 && coefficient != i64(coefficient) && coefficient % 10 == 0; ++exponent)
      coefficient /= 10;
  }
  number.exponent = exponent;
  if (number.fits && !exponent) {
    number.nearest = double(coefficient);
    const bool narrow = std::abs(number.nearest) <= 0x1p64;
    number.rest = narrow ? i16(coefficient - i128(number.nearest)) : 0;
    number.rounded = !narrow;
  } else if (number.fits && coefficient == i64(coefficient) && exponent < 0 && exponent >= -18) {
    number.nearest = quotient(i64(coefficient), power_of_ten(-exponent));
  } else {
    const std::string text = number.fits
                                 ? decimal_digits({reinterpret_cast<char*>(&coefficient), 16})
                                 : decimal_digits(digits);
    const double size = std::strtod((text + 'e' + std::to_string(exponent)).c_str(), nullptr);
    number.nearest = std::min(size, DBL_MAX) * (negative ? -1 : 1);
    number.rounded = size > kExactInDouble;
  }
}

}  // namespace

Number read_number(std::string_view name) {
  const Type type = Type(name[0]);
  name.remove_prefix(1);
  Number number{family_of(type), kind_of(type)};
  if (type == Type::kFloat) {
    number.nearest = load<double>(name.data());
    if (std::isnan(number.nearest)) number.family = Family::kNone;
  } else if (type == Type::kBoolean) {
    number.nearest = double(number.coefficient = name[0]);
  } else if (number.family == Family::kNumber) {
    while (u8(name[0]) > 127) name.remove_prefix(1);  // the size, which the name's own gives
    name.remove_prefix(1);
    const size_t size = name.size() - (type == Type::kDecimal ? 4 : 0);
    set_decimal(number, name.substr(0, size), size < name.size() ? load<i32>(&name[size]) : 0);
  } else if (number.family != Family::kNone) {
    const i64 seconds = load<i64>(name.data()), nanoseconds = load<u32>(name.data() + 8);
    const i128 ticks = i128(seconds) * 1000000000 + nanoseconds;
    number.coefficient = ticks, number.exponent = -9;
    number.nearest = ticks == i64(ticks) ? quotient(i64(ticks), 1000000000)
                                         : double(seconds) + double(nanoseconds) / 1e9;
  } else if (type == Type::kMissing) {
    number.kind = kFloats;  // as for NaN
  }
  return number;
}

std::optional<size_t> first_misfit(const Keys& keys, Family& family) {
  const Family of_all = family_of(keys.column->plain().type);
  std::string name;
  for (size_t row = 0; row < keys.size && (of_all == Family::kNone || of_all != family); ++row) {
    name.clear();
    keys.name(row, {name});
    const Type type = Type(name[0]);
    if (type == Type::kMissing || (type == Type::kFloat && std::isnan(load<double>(&name[1]))))
      continue;
    if (family == Family::kNone) family = family_of(type);
    if (family == Family::kNone || family != family_of(type)) return row;
  }
  return std::nullopt;
}

Values::Values(const Keys& keys, const i64* given)
    : weights(given), plain(keys.column->plain()), source_(keys) {
  kinds = kind_of(plain.type);
  if (!borrow(keys)) {
    block_.reset(new std::byte[8 * keys.size * (weights ? 3 : 2)]);
    nearest_ = reinterpret_cast<double*>(block_.get());
    coefficients_ = reinterpret_cast<i64*>(nearest_ + keys.size);
    weights_ = coefficients_ + keys.size;
    if (!borrow_integers(keys) && (!kinds || !read_plain(keys))) read_names(keys);
    nearest = nearest_;
    weights = weights ? weights_ : nullptr;
  }
  const auto is_whole = [](double x) { return std::abs(x) >= 0x1p52 || double(i64(x)) == x; };
  whole = kinds == kIntegers || (coefficients && !plain.exponent) ||
          std::all_of(nearest, nearest + size, is_whole);
}

// Doubles are read in place, unless some must be left out.
bool Values::borrow(const Keys& keys) {
  const auto* reals = reinterpret_cast<const double*>(keys.column->words());
  if (!reals || kinds != kFloats || (weights && std::count(weights, weights + keys.size, 0)))
    return false;
  reals += keys.start;
  constexpr u64 kInfinity = std::bit_cast<u64>(double(INFINITY));
  u64 past = 0;  // its top bit is set by a NaN, whose bits are above those of infinity
  for (size_t i = 0; i < keys.size; ++i) past |= kInfinity - (load<u64>(reals + i) & INT64_MAX);
  if (past >> 63) return false;
  nearest = reals, size = keys.size;
  return true;
}

bool Values::borrow_integers(const Keys& keys) {
  const u64* integers = keys.column->words();
  if (!integers || kinds == kFloats || weights) return false;
  coefficients = reinterpret_cast<const i64*>(integers) + keys.start, size = keys.size;
  scale();
  return true;
}

bool Values::read_plain(const Keys& keys) {
  void* words = kinds == kFloats ? static_cast<void*>(nearest_) : coefficients_;
  const i64* const given = weights;
  Cell cells[kBlock];
  size_t kept = 0;
  for (size_t first = 0; first < keys.size; first += kBlock) {
    const size_t count = std::min(kBlock, keys.size - first);
    if (!keys.read(first, count, cells)) return false;
    for (size_t i = 0; i < count; ++i) {
      std::memcpy(static_cast<char*>(words) + 8 * kept, &cells[i].word, 8);
      if (given) weights_[kept] = given[first + i];
      kept += cells[i].present & (!given || given[first + i]);
    }
  }
  size = kept;
  if (kinds != kFloats) coefficients = coefficients_, scale();
  return true;
}

// Works out the doubles from the coefficients.
void Values::scale() {
  // An integer below 2^51 in size can be added to the bits of this double, which vectors do well.
  constexpr double kOffset = 0x1.8p52;
  const i64* __restrict in = coefficients;
  double* __restrict out = nearest_;
  const auto all_small = [&](auto scaled) {
    u64 large = 0;
    for (size_t i = 0, count = size; i < count; ++i) {
      out[i] = scaled(std::bit_cast<double>(u64(in[i]) + std::bit_cast<u64>(kOffset)) - kOffset);
      large |= (u64(in[i]) + (u64(1) << 51)) >> 52;
    }
    return !large;
  };
  const auto divide = [&](auto divisor) {
    const auto over = [by = double(divisor)](double x) { return x / by; };
    if (size && magnitude(in[0]) >> 51 == 0 && all_small(over)) return;
    for (size_t i = 0, count = size; i < count; ++i) out[i] = quotient(in[i], divisor);
  };
  if (plain.exponent == -9) return divide(std::integral_constant<i64, 1000000000>());
  if (plain.exponent) return divide(power_of_ten(-plain.exponent));
  if (all_small([](double x) { return x; })) return;
  u64 largest = 0;
  for (size_t i = 0; i < size; ++i) out[i] = double(in[i]), largest |= magnitude(in[i]);
  if (largest < kExactInDouble || family_of(plain.type) != Family::kNumber) return;
  rests.resize(size);
  for (size_t i = 0; i < size; ++i) {
    const u64 back = nearest_[i] < 0x1p63 ? u64(i64(nearest_[i])) : u64(1) << 63;
    rests[i] = i16(u64(coefficients[i]) - back);
  }
}

void Values::read_names(const Keys& keys) {
  plain = {}, kinds = 0;
  rests.resize(keys.size);
  for (size_t row = 0; row < keys.size; ++row) {
    const size_t start = names_.size();
    keys.name(row, {names_});
    const Number number = read_number(std::string_view(names_).substr(start));
    require(number.kind, "a value is neither a number nor a time");
    if (number.family == Family::kNone || (weights && !weights[row])) {
      names_.resize(start);
      continue;
    }
    ends_.push_back(names_.size());
    kinds |= number.kind, rounded |= number.rounded;
    if (weights) weights_[size] = weights[row];
    nearest_[size] = number.nearest;
    rests[size++] = number.rest;
  }
  rests.resize(size);
  if (std::all_of(rests.begin(), rests.end(), [](i16 rest) { return !rest; })) rests.clear();
}

std::string_view Values::name(size_t row) const {
  const size_t start = row ? ends_[row - 1] : 0;
  return std::string_view(names_).substr(start, ends_[row] - start);
}

std::pair<std::string, std::string> Values::extremes() const {
  require(size, "there are no values");
  std::pair<std::string, std::string> names;
  if (plain.type == Type::kMissing) {
    const auto below = [&](size_t a, size_t b) {
      if (nearest[a] != nearest[b]) return nearest[a] < nearest[b];
      const Number x = read_number(name(a)), y = read_number(name(b));
      const bool alike = x.fits && y.fits && x.kind == y.kind && x.exponent == y.exponent;
      return alike ? x.coefficient < y.coefficient : x.rest < y.rest;
    };
    size_t least = 0, most = 0;
    for (size_t row = 1; row < size; ++row) {
      if (below(row, least)) least = row;
      if (below(most, row)) most = row;
    }
    return {std::string(name(least)), std::string(name(most))};
  }
  // Four running extremes, so that each comparison need not wait for the one before.
  const auto range = [&]<class T>(const T* values) {
    T low[4], high[4];
    std::fill_n(low, 4, values[0]), std::fill_n(high, 4, values[0]);
    const auto see = [&](size_t lane, T x) {
      low[lane] = x < low[lane] ? x : low[lane], high[lane] = x > high[lane] ? x : high[lane];
    };
    size_t i = 0;
    for (; i + 4 <= size; i += 4) {
      for (size_t lane = 0; lane < 4; ++lane) see(lane, values[i + lane]);
    }
    for (; i < size; ++i) see(0, values[i]);
    plain.name(std::bit_cast<u64>(*std::min_element(low, low + 4) + 0), {names.first});
    plain.name(std::bit_cast<u64>(*std::max_element(high, high + 4) + 0), {names.second});
  };
  kinds == kFloats ? range(nearest) : range(coefficients);
  return names;
}

}  // namespace tallymark

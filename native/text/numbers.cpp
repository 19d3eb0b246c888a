#include "text/numbers.hpp"

#include <cmath>
#include <cstdlib>
#include <string>

namespace tallymark {
namespace {

constexpr std::string_view kMinus = "−";
constexpr std::string_view kGaps[] = {" ", "'", "’", "\u00A0", "\u202F", "\u2009"};
constexpr double kPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

struct Scanner {
  std::string_view rest;
  char digits[64];
  size_t count = 0;
  u64 value = 0;  // right for up to 19 digits

  bool take(std::string_view text) {
    return rest.starts_with(text) && (rest.remove_prefix(text.size()), true);
  }
  bool take(char c) { return rest.starts_with(c) && (rest.remove_prefix(1), true); }
  bool at_digit() const { return !rest.empty() && u8(rest[0] - '0') < 10; }

  size_t take_digits() {
    const size_t before = count;
    for (; at_digit() && count < sizeof digits; rest.remove_prefix(1))
      value = 10 * value + u64((digits[count++] = rest[0]) - '0');
    return count - before;
  }

  bool take_gap() {
    for (std::string_view gap : kGaps) {
      if (take(gap)) return true;
    }
    return false;
  }

  // The groups after the first. They have three digits, or in India two before the last.
  bool take_groups(size_t first, char separator, bool& has_marks) {
    const bool marked = rest.starts_with(separator);
    size_t twos = 0, threes = 0;
    while (!rest.empty() && (marked ? take(separator) : take_gap())) {
      const size_t size = take_digits();
      if (size != 3 && (size != 2 || threes)) return false;
      ++(size == 3 ? threes : twos);
    }
    has_marks |= marked;
    if (!twos && !threes) return true;
    const bool indian = marked && separator == ',' && first <= 2 && threes == 1;
    return first && first <= 3 && digits[0] != '0' && (!twos || indian);
  }
};

bool is_infinity(std::string_view text) {
  const auto same = [](char a, char b) { return (a | 32) == b; };
  return (text.size() == 3 || text.size() == 8) &&
         std::equal(text.begin(), text.end(), "infinity", same);
}

bool all_digits(std::string_view text) {
  constexpr u64 kOnes = 0x0101010101010101;
  u64 other = 0;
  for (; text.size() >= 8; text.remove_prefix(8)) {
    const u64 digits = load<u64>(text.data()) ^ kOnes * '0';
    other |= (digits | (digits + kOnes * 6)) & kOnes * 0xF0;
  }
  for (const char c : text) other |= u8(c - '0') > 9;
  return !other;
}

// The usual cell: a few digits, perhaps with a minus and a mark. It is not valid if it is another.
TALLYMARK_INLINE ReadNumber read_usual(std::string_view text, char mark) {
  const bool negative = text[0] == '-';
  const char *const first = text.data() + negative, *const end = text.data() + text.size();
  const char* at = first;
  u64 value = 0;
  for (; at < end && u8(*at - '0') < 10; ++at) value = 10 * value + u64(*at - '0');
  if (at == first || (*first == '0' && at - first > 1)) return {};
  ReadNumber number;
  if (at == end) {
    number.is_integer = true, number.integer = negative ? -i64(value) : i64(value);
    number.real = double(value);
  } else {
    if (*at != mark) return {};
    const char* const fraction = ++at;
    for (; at < end && u8(*at - '0') < 10; ++at) value = 10 * value + u64(*at - '0');
    if (at != end || value > u64(1) << 53) return {};
    number.has_marks = true, number.real = double(value) / kPowers[end - fraction];
  }
  number.valid = true, number.real *= negative ? -1 : 1;
  return number;
}

}  // namespace

ReadNumber read_written_number(std::string_view text, char mark) {
  if (text.size() > 1 && text[0] == '0' && all_digits(text)) return {.is_code = true};
  if (!text.empty() && text.size() <= 18) {
    if (const ReadNumber usual = read_usual(text, mark); usual.valid) return usual;
  }
  ReadNumber number;
  Scanner at;
  at.rest = text;
  const bool negative = at.take('-') || (!at.take('+') && at.take(kMinus));
  if (!at.at_digit() && !at.rest.starts_with(mark)) {
    number.valid = is_infinity(at.rest), number.real = negative ? -INFINITY : INFINITY;
    return number;
  }
  const size_t first = at.take_digits();
  if (first > 1 && at.digits[0] == '0') return {.is_code = at.rest.empty()};
  bool fraction = false;
  i64 exponent = 0;
  if (!at.rest.empty()) {
    if (!at.take_groups(first, mark == '.' ? ',' : '.', number.has_marks))
      return {.has_marks = true};
    if ((fraction = at.take(mark))) exponent = -i64(at.take_digits()), number.has_marks = true;
    if (at.take('e') || at.take('E')) {
      const bool down = !at.take('+') && at.take('-');
      i64 power = 0, size = 0;
      for (; at.at_digit() && size < 3; ++size, at.rest.remove_prefix(1))
        power = 10 * power + at.rest[0] - '0';
      if (!size) return {};
      exponent += down ? -power : power, fraction = true;
    }
  }
  if (!at.rest.empty() || !at.count) return {.has_marks = number.has_marks};

  const bool narrow = at.count <= 19;
  if (!fraction && narrow && at.value <= u64(INT64_MAX) + negative) {
    number.is_integer = true, number.integer = i64(negative ? 0 - at.value : at.value);
    number.real = double(at.value);
  } else if (narrow && at.value <= u64(1) << 53 && std::abs(exponent) <= 22) {
    const double power = kPowers[std::abs(exponent)];  // both are exact, so this rounds once
    number.real = exponent < 0 ? double(at.value) / power : double(at.value) * power;
  } else {  // without a decimal mark, so that the locale plays no part
    const std::string plain = std::string(at.digits, at.count) + 'e' + std::to_string(exponent);
    number.real = std::strtod(plain.c_str(), nullptr);
    number.is_wide = !fraction;
  }
  number.valid = std::isfinite(number.real), number.real *= negative ? -1 : 1;
  return number;
}

}  // namespace tallymark

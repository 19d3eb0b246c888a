#include "text/canonical.hpp"

#include <charconv>
#include <cmath>

namespace tallymark {
namespace {

void append_padded(std::string& out, u64 value, size_t width) {
  char digits[20];
  const size_t size = size_t(std::to_chars(digits, digits + 20, value).ptr - digits);
  if (size < width) out.append(width - size, '0');
  out.append(digits, size);
}

// Appends the sign of a two's complement integer, and returns its digits.
std::string digits_of(std::string& out, std::string_view bytes) {
  const bool negative = u8(bytes.back()) >> 7;
  if (negative) out += '-';
  std::string digits;
  if (bytes.size() <= 8) {
    i64 value = -i64(negative);
    std::memcpy(&value, bytes.data(), bytes.size());
    append_padded(digits, magnitude(value), 1);
    return digits;
  }
  std::vector<u8> rest(bytes.begin(), bytes.end());
  for (size_t i = 0, carry = 1; negative && i < rest.size(); ++i) {
    rest[i] = u8(~rest[i] + carry);
    carry &= !rest[i];
  }
  while (!rest.empty()) {
    u64 remainder = 0;
    for (size_t i = rest.size(); i-- > 0; remainder %= 1000000000) {
      remainder = remainder << 8 | rest[i];
      rest[i] = u8(remainder / 1000000000);
    }
    while (!rest.empty() && !rest.back()) rest.pop_back();
    std::string group;
    append_padded(group, remainder, rest.empty() ? 1 : 9);
    digits.insert(0, group);
  }
  return digits;
}

void append_decimal(std::string& out, std::string digits, i64 exponent) {
  if (digits == "0") exponent = 0;
  for (; exponent < 0 && digits.back() == '0'; ++exponent) digits.pop_back();
  const size_t places = magnitude(exponent);
  if (exponent >= 0) {
    digits.append(places, '0');
  } else {
    if (digits.size() <= places) digits.insert(0, places + 1 - digits.size(), '0');
    digits.insert(digits.size() - places, 1, '.');
  }
  out += digits;
}

void append_real(std::string& out, double value) {
  char text[32];
  const double size = std::abs(value);
  const bool plain = size == 0 || (size >= 1e-4 && size < 1e16);
  const auto format = plain ? std::chars_format::fixed : std::chars_format::scientific;
  out.append(text, std::to_chars(text, text + sizeof text, value + 0.0, format).ptr);
}

void append_fraction(std::string& out, u32 nanoseconds) {
  if (!nanoseconds) return;
  append_padded(out += '.', nanoseconds, 9);
  while (out.back() == '0') out.pop_back();
}

void append_clock(std::string& out, u64 seconds, u32 nanoseconds) {
  append_padded(out, seconds / 3600, 2);
  append_padded(out += ':', seconds / 60 % 60, 2);
  append_padded(out += ':', seconds % 60, 2);
  append_fraction(out, nanoseconds);
}

// Counts from 1 March of the year 0, so that each leap day ends a cycle of 4, 100 or 400 years.
void append_date(std::string& out, i64 days) {
  days += 719468;
  const i64 eras = days / 146097 - (days % 146097 < 0);
  days -= eras * 146097;
  const i64 centuries = std::min<i64>(days / 36524, 3);
  days -= centuries * 36524;
  const i64 fours = days / 1461, years = std::min<i64>(days % 1461 / 365, 3);
  days -= fours * 1461 + years * 365;
  constexpr i64 kLengths[] = {31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 29};
  u64 month = 0;
  while (days >= kLengths[month]) days -= kLengths[month++];
  const i64 year = 400 * eras + 100 * centuries + 4 * fours + years + (month >= 10);
  if (year < 0) out += '-';
  append_padded(out, magnitude(year), 4);
  append_padded(out += '-', (month + 2) % 12 + 1, 2);
  append_padded(out += '-', u64(days + 1), 2);
}

void append_time(std::string& out, Type type, Time time) {
  if (type == Type::kDuration) {
    const bool borrow = time.seconds < 0 && time.nanoseconds;
    append_padded(out += time.seconds < 0 ? "-PT" : "PT", magnitude(time.seconds) - borrow, 1);
    append_fraction(out, borrow ? 1000000000 - time.nanoseconds : time.nanoseconds);
    out += 'S';
    return;
  }
  const i64 borrow = time.seconds % 86400 < 0;
  const u64 in_day = u64(time.seconds % 86400 + 86400 * borrow);
  if (type == Type::kTimeOfDay) return append_clock(out, in_day, time.nanoseconds);
  append_date(out, time.seconds / 86400 - borrow);
  if (type == Type::kDate && !in_day && !time.nanoseconds) return;
  append_clock(out += 'T', in_day, time.nanoseconds);
  out += 'Z';
}

void append_hex(std::string& out, u8 byte) {
  for (int digit : {byte >> 4, byte & 15}) out += "0123456789abcdef"[digit];
}

void append_json_string(std::string& out, std::string_view text) {
  out += '"';
  for (char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    u8(c) < 32 ? append_hex(out += "\\u00", u8(c)) : void(out += c);
  }
  out += '"';
}

// Reads a name that a column has just written, so it needs no checks.
struct NameReader {
  const char* at;

  template <class T>
  T raw() {
    return load<T>((at += sizeof(T)) - sizeof(T));
  }
  size_t varint() {
    const u8 byte = raw<u8>();
    return byte < 128 ? byte : (byte & 127) | varint() << 7;
  }
  std::string_view bytes() {
    const size_t size = varint();
    return {(at += size) - size, size};
  }

  // A combination is a JSON array.
  void append_part(std::string& out) {
    const Type type = Type(*at);
    if (type < Type::kText || type == Type::kCombination) return append_text(out);
    std::string text;
    append_text(text);
    append_json_string(out, text);
  }

  void append_text(std::string& out) {
    switch (const Type type = raw<Type>()) {
      case Type::kMissing:
        out += "null";
        return;
      case Type::kBoolean:
        out += raw<u8>() ? "true" : "false";
        return;
      case Type::kInteger:
        out += digits_of(out, bytes());
        return;
      case Type::kFloat:
        return append_real(out, raw<double>());
      case Type::kText:
      case Type::kBytes:
        out += bytes();
        return;
      case Type::kDecimal: {
        std::string digits = digits_of(out, bytes());
        return append_decimal(out, std::move(digits), raw<i32>());
      }
      case Type::kUuid: {
        const std::string_view id = bytes();
        for (size_t i = 0; i < id.size(); ++i) {
          if (i >= 4 && i <= 10 && i % 2 == 0) out += '-';
          append_hex(out, u8(id[i]));
        }
        return;
      }
      case Type::kCombination:
        out += '[';
        for (size_t part = 0, parts = varint(); part < parts; ++part)
          append_part(part ? out += ',' : out);
        out += ']';
        return;
      default:
        return append_time(out, type, Time{raw<i64>(), raw<u32>()});
    }
  }
};

}  // namespace

std::string decimal_digits(std::string_view bytes) {
  std::string sign;
  return digits_of(sign, bytes);
}

Texts canonical_texts(const Keys& keys) {
  Texts texts{Buffer<u8>(keys.size / 8 + 1, 0), {0}, {}};
  texts.offsets.reserve(keys.size + 1);
  std::string name;
  for (size_t row = 0; row < keys.size; ++row) {
    name.clear();
    keys.name(row, {name});
    if (Type(name[0]) != Type::kMissing) {
      texts.validity[row / 8] |= u8(1 << row % 8);
      NameReader{name.data()}.append_text(texts.data);
    }
    texts.offsets.push_back(i64(texts.data.size()));
  }
  return texts;
}

}  // namespace tallymark

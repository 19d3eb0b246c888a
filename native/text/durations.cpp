#include "text/durations.hpp"

#include <initializer_list>

namespace tallymark {
namespace {

constexpr i64 kSecond = 1000000000, kMinute = 60 * kSecond, kHour = 60 * kMinute, kDay = 24 * kHour;

struct Unit {
  std::string_view name;
  i64 nanoseconds;
};

struct Scanner {
  std::string_view rest;
  i128 total = 0;

  bool take(std::string_view text) {
    return rest.starts_with(text) && (rest.remove_prefix(text.size()), true);
  }
  bool at_digit() const { return !rest.empty() && u8(rest[0] - '0') < 10; }

  // In billionths, or -1 where there is no number.
  i128 number() {
    i128 value = 0;
    size_t digits = 0;
    for (; at_digit() && digits < 15; ++digits, rest.remove_prefix(1))
      value = 10 * value + rest[0] - '0';
    if (!digits) return -1;
    value *= kSecond;
    if (!take(".")) return value;
    for (i64 place = kSecond / 10; at_digit(); place /= 10, rest.remove_prefix(1))
      value += place * (rest[0] - '0');
    return value;
  }

  // Adds numbers that are each followed by a unit, the largest first. Returns how many it took.
  size_t parts(std::initializer_list<Unit> units) {
    size_t count = 0;
    for (const Unit& unit : units) {
      Scanner ahead = *this;
      const i128 size = ahead.number();
      if (size < 0) break;
      if (!ahead.take(unit.name) || (unit.name == "m" && ahead.take("s"))) continue;
      rest = ahead.rest, total += size * unit.nanoseconds / kSecond, ++count;
    }
    return count;
  }

  // Such as 26:03:04.5.
  bool clock() {
    if (parts({{":", kHour}}) != 1 || rest.size() < 5 || rest[2] != ':') return false;
    return rest[0] < '6' && rest[3] < '6' && parts({{":", kMinute}, {"", kSecond}}) == 2;
  }
};

}  // namespace

std::optional<i128> read_duration(std::string_view text) {
  Scanner at{text};
  const i128 sign = at.take("-") ? -1 : 1;
  if (at.take("P")) {
    size_t count = at.parts({{"W", 7 * kDay}, {"D", kDay}});
    if (at.take("T")) count += at.parts({{"H", kHour}, {"M", kMinute}, {"S", kSecond}});
    if (!count) return std::nullopt;
    at.total *= sign;
  } else if (Scanner ahead = at; ahead.number() < 0 || ahead.take("-") || ahead.take("/")) {
    return std::nullopt;
  } else if (at.parts({{" day", kDay}})) {
    // The sign is that of the days alone, as Python and pandas write it.
    at.total *= sign, at.take("s"), at.take(",");
    if (at.take(" ")) {
      Scanner time{at.rest};
      const bool back = time.take("-");
      if (!(time.take("+"), time.clock())) return std::nullopt;
      at.rest = time.rest, at.total += back ? -time.total : time.total;
    }
  } else if (ahead.take(":")) {
    if (!at.clock()) return std::nullopt;
    at.total *= sign;
  } else {
    // Alone, 5m could be metres or millions.
    if (ahead.rest == "m") return std::nullopt;
    const size_t count = at.parts({{"h", kHour},
                                   {"min", kMinute},
                                   {"m", kMinute},
                                   {"s", kSecond},
                                   {"ms", 1000000},
                                   {"us", 1000},
                                   {"µs", 1000},
                                   {"ns", 1}});
    if (!count) return std::nullopt;
    at.total *= sign;
  }
  if (!at.rest.empty() || at.total / 1000 != i64(at.total / 1000)) return std::nullopt;
  return at.total;
}

}  // namespace tallymark

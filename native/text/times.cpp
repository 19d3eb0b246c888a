#include "text/times.hpp"

#include <algorithm>
#include <bitset>
#include <optional>
#include <string>

namespace tallymark {
namespace {

constexpr i64 kDay = 86400, kFirst = -62135596800, kLast = 253402300799;
constexpr i64 kBillion = 1000000000;

// English, German, French, Spanish, Italian, Portuguese and Dutch. A word may be cut short.
constexpr std::string_view kMonths[] = {
    " january januar janvier enero gennaio janeiro januari",
    " february februar février fevrier febrero febbraio fevereiro februari",
    " march märz mrz mär mars marzo março maart mrt",
    " april avril abril aprile",
    " may mai mayo maggio maio mei",
    " june juni juin junio giugno junho",
    " july juli juillet julio luglio julho",
    " august août aout agosto augustus",
    " september septembre septiembre settembre setembro",
    " october oktober octobre octubre ottobre outubro",
    " november novembre noviembre novembro",
    " december dezember décembre decembre diciembre dicembre dezembro",
};
constexpr std::string_view kFillers =
    " t z utc gmt st nd rd th at of de 年 月 日 mon tue tues wed thu thur thurs fri sat sun monday "
    "tuesday wednesday thursday friday saturday sunday ";

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return u8((c | 32) - 'a') < 26 || u8(c) >= 128; }

// The month that a word begins the name of, or 0 if there is none or more than one.
int month_of(const std::string& spaced_word) {
  int found = 0;
  for (int month = 1; month <= 12 && spaced_word.size() > 3; ++month) {
    if (kMonths[month - 1].find(spaced_word) == std::string_view::npos) continue;
    if (found) return 0;
    found = month;
  }
  return found;
}

std::optional<i64> days_since_epoch(i64 year, i64 month, i64 day) {
  constexpr i64 kBefore[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
  if (year < 1 || year > 9999 || month < 1 || month > 12) return {};
  const bool leap = year % 4 == 0 && (year % 100 || year % 400 == 0);
  if (day < 1 || day > kBefore[month] - kBefore[month - 1] + (leap && month == 2)) return {};
  const i64 past = year - 1, leap_days = past / 4 - past / 100 + past / 400 + (leap && month > 2);
  return kFirst / kDay + 365 * past + leap_days + kBefore[month - 1] + day - 1;
}

struct Number {
  i64 value;
  int digits;
};

struct Cursor {
  std::string_view rest;

  char peek(size_t ahead = 0) const { return ahead < rest.size() ? rest[ahead] : '\0'; }

  // Steps over `mark` if a digit follows it.
  bool before_digit(char mark) {
    const bool found = peek() == mark && is_digit(peek(1));
    rest.remove_prefix(found);
    return found;
  }

  // Stops at 18 digits, which leaves the rest to be refused.
  Number number() {
    Number read{0, 0};
    for (; is_digit(peek()) && read.digits < 18; rest.remove_prefix(1), ++read.digits) {
      read.value = 10 * read.value + (peek() - '0');
    }
    return read;
  }

  i64 billionths() {
    i64 value = 0;
    for (i64 place = kBillion / 10; is_digit(peek()); rest.remove_prefix(1), place /= 10) {
      value += place * (peek() - '0');
    }
    return value;
  }
};

// The parts of a written time, before the date's order is known.
struct Fields {
  Number parts[3] = {};
  int count = 0, month = 0;
  bool dotted = false, has_clock = false, has_offset = false;
  i64 hour = 0, minute = 0, second = 0, nanoseconds = 0, offset = 0;

  bool read(Cursor at) {
    while (!at.rest.empty()) {
      const char c = at.peek();
      const bool zone = has_clock && (c == '+' || c == '-') && is_digit(at.peek(1));
      if (zone || is_digit(c) || is_letter(c)) {
        if (!(zone ? read_offset(at) : is_digit(c) ? read_number(at) : read_word(at))) return false;
        continue;
      }
      if (std::string_view(" -/.,:_[]").find(c) == std::string_view::npos) return false;
      if (c == ':' && parts[0].digits < 4 && count + !!month < 3) return false;  // a bare clock
      dotted |= c == '.' && count == 1;
      at.rest.remove_prefix(1);
    }
    return minute < 60 && second <= 60 && (hour < 24 || seconds_in_day() == kDay);
  }

  i64 seconds_in_day() const { return 3600 * hour + 60 * minute + std::min<i64>(second, 59); }

  void set_compact_date(i64 value) {
    parts[0] = {value / 10000, 4}, parts[1] = {value / 100 % 100, 2}, parts[2] = {value % 100, 2};
    count = 3;
  }

  void set_compact_clock(i64 value) {
    hour = value / 10000, minute = value / 100 % 100, second = value % 100;
    has_clock = true;
  }

 private:
  bool read_number(Cursor& at) {
    const Number number = at.number();
    if (!has_clock && number.digits <= 2 && count + !!month >= 2 && at.peek() == ':' &&
        (count + !!month == 3 || month) && at.before_digit(':')) {
      const Number minutes = at.number(),
                   seconds = at.before_digit(':') ? at.number() : Number{0, 2};
      if (minutes.digits != 2 || seconds.digits != 2) return false;
      set_compact_clock(number.value * 10000 + minutes.value * 100 + seconds.value);
    } else if (!count && !month && number.digits == 8) {
      set_compact_date(number.value);
      return true;
    } else if (count == 3 && !has_clock && (number.digits == 4 || number.digits == 6)) {
      set_compact_clock(number.value * (number.digits == 4 ? 100 : 1));
    } else {
      if (count + !!month == 3 || number.digits > 4 || number.digits == 3) return false;
      parts[count++] = number;
      return true;
    }
    if (at.before_digit('.') || at.before_digit(',')) nanoseconds = at.billionths();
    return true;
  }

  bool read_offset(Cursor& at) {
    const i64 sign = at.peek() == '-' ? -1 : 1;
    at.rest.remove_prefix(1);
    Number hours = at.number(), minutes = at.before_digit(':') ? at.number() : Number{0, 0};
    if (hours.digits == 4 && !minutes.digits) minutes = {hours.value % 100, 2}, hours.value /= 100;
    if (has_offset || hours.value > 18 || minutes.value > 59) return false;
    offset = sign * (3600 * hours.value + 60 * minutes.value);
    return has_offset = true;
  }

  bool read_word(Cursor& at) {
    if ((at.peek() == 'T' || at.peek() == 'Z') && !is_letter(at.peek(1))) {
      at.rest.remove_prefix(1);
      return true;
    }
    std::string word = " ";
    for (; is_letter(at.peek()); at.rest.remove_prefix(1)) {
      word += u8(at.peek()) < 128 ? char(at.peek() | 32) : at.peek();
    }
    if (word == " am" || word == " pm") {
      if (!has_clock || hour > 12) return false;
      hour = hour % 12 + 12 * (word == " pm");
      return true;
    }
    if (const int named = month_of(word)) {
      if (month || count == 3) return false;
      month = named;
      return true;
    }
    // A zone's name is ambiguous, so it counts just where an offset has been given.
    return has_offset || kFillers.find(word + ' ') != std::string_view::npos;
  }
};

i64 full_year(Number year) {
  return year.digits > 2 ? year.value : year.value + (year.value < 69 ? 2000 : 1900);
}

ReadTime at_day(Form form, std::optional<i64> days, const Fields& fields) {
  if (!days) return {form == Form::kPlain || form == Form::kYearless ? Form::kBad : form};
  return {form,
          true,
          {*days * kDay + fields.seconds_in_day() - fields.offset, u32(fields.nanoseconds)}};
}

ReadTime with_month_name(const Fields& fields, Spelling spelling, i64 latest) {
  const auto [first, second, _] = fields.parts;
  if (fields.count == 2) {
    const bool year_first = first.digits == 4 || (spelling == Spelling::kYmd && second.digits < 4);
    const Number year = year_first ? first : second, day = year_first ? second : first;
    return at_day(Form::kPlain, days_since_epoch(full_year(year), fields.month, day.value), fields);
  }
  if (fields.count != 1 || !fields.has_clock) return {Form::kBad};
  for (i64 year = 1971 + latest / (365 * kDay), tries = 0; tries < 10; --year, ++tries) {
    const auto days = days_since_epoch(year, fields.month, first.value);
    if (days && *days * kDay <= latest) return at_day(Form::kYearless, days, fields);
  }
  return {Form::kBad};
}

ReadTime with_three_numbers(const Fields& fields, Spelling spelling) {
  const auto [a, b, c] = fields.parts;
  if (a.digits == 4 || (spelling == Spelling::kYmd && c.digits < 4)) {
    return at_day(Form::kPlain, days_since_epoch(full_year(a), b.value, c.value), fields);
  }
  const auto dmy = days_since_epoch(full_year(c), b.value, a.value);
  const auto mdy = days_since_epoch(full_year(c), a.value, b.value);
  if (dmy == mdy) return at_day(Form::kPlain, dmy, fields);
  // No country writes the month first with dots.
  const Form form = !dmy                    ? Form::kMonthFirst
                    : mdy && !fields.dotted ? Form::kEither
                                            : Form::kDayFirst;
  if (spelling != Spelling::kDmy && spelling != Spelling::kMdy) return {form};
  return at_day(form, spelling == Spelling::kDmy ? dmy : mdy, fields);
}

std::optional<ReadTime> as_number(Cursor at, Spelling spelling) {
  const bool negative = at.before_digit('-');
  Number whole = at.number();
  if (!whole.digits) return {};
  i128 value = whole.value;
  if (is_digit(at.peek())) {
    value = 10 * value + (at.peek() - '0'), ++whole.digits;
    at.rest.remove_prefix(1);
  }
  const bool has_fraction = at.before_digit('.') || at.before_digit(',');
  value = value * kBillion + (has_fraction ? at.billionths() : 0);
  if (!at.rest.empty()) return {};

  Form form = Form(u8(Form::kSeconds) + std::clamp((whole.digits - 8) / 3, 0, 3));
  const int digits = whole.digits;
  if (!negative && !has_fraction && (digits == 8 || digits == 12 || digits == 14)) {
    const i64 padded = whole.value * (digits == 8 ? 1000000 : digits == 12 ? 100 : 1);
    Fields fields;
    fields.set_compact_date(padded / 1000000);
    fields.set_compact_clock(padded % 1000000);
    const ReadTime date = with_three_numbers(fields, spelling);
    if (date.valid && fields.read({}) &&
        (spelling == Spelling::kYmd || fields.parts[0].value / 100 == 19 ||
         fields.parts[0].value / 100 == 20)) {
      form = Form::kCompact;
      if (spelling == Spelling::kYmd) return ReadTime{form, true, date.time};
    }
  }
  if (spelling < Spelling::kSeconds) return ReadTime{form};
  if (spelling == Spelling::kSeconds && !negative && !has_fraction && digits < 13) {
    return ReadTime{form, whole.value <= kLast, {whole.value, 0}};
  }
  for (u8 step = u8(Spelling::kSeconds); step < u8(spelling); ++step) value /= 1000;
  value = (negative ? -value : value) - i128(kFirst) * kBillion;
  if (value < 0 || value / kBillion > kLast - kFirst) return ReadTime{form};
  return ReadTime{form, true, {i64(value / kBillion) + kFirst, u32(value % kBillion)}};
}

}  // namespace

bool may_be_date_word(const char* word) {
  const auto start_of = [](const char* at) {
    return size_t((at[0] & 31) | (at[1] & 31) << 5 | (at[2] & 31) << 10);
  };
  static const auto known = [&] {
    std::bitset<1 << 15> starts;
    const auto learn = [&](std::string_view words) {
      for (size_t at = 0; at + 3 < words.size(); ++at) {
        if (words[at] == ' ') starts.set(start_of(&words[at + 1]));
      }
    };
    std::for_each(std::begin(kMonths), std::end(kMonths), learn), learn(kFillers);
    return starts;
  }();
  return known[start_of(word)];
}

bool may_be_date(std::string_view text) {
  size_t numbers = 0, letters = 0;
  for (size_t at = 0; at < text.size() && text[at] != ':'; ++at) {
    numbers += is_digit(text[at]) && !(at && is_digit(text[at - 1]));
    letters = u8((text[at] | 32) - 'a') < 26 ? letters + 1 : u8(text[at]) < 128 ? 0 : 4;
    if (letters == 3 && !may_be_date_word(&text[at - 2])) return false;
  }
  return numbers >= 2;
}

std::optional<Time> read_iso_time(std::string_view text) {
  if (text.size() < 10 || text[4] != '-' || text[7] != '-') return {};
  bool digits = true;
  const auto pair = [&](size_t at) {
    digits &= is_digit(text[at]) & is_digit(text[at + 1]);
    return i64(10 * (text[at] - '0') + text[at + 1] - '0');
  };
  const auto days = days_since_epoch(100 * pair(0) + pair(2), pair(5), pair(8));
  if (!digits || !days) return {};
  if (text.size() == 10) return Time{*days * kDay, 0};
  text.remove_suffix(text.back() == 'Z');
  if (text.size() < 19 || text.size() > 29 || (text[10] != 'T' && text[10] != ' ')) return {};
  if (text[13] != ':' || text[16] != ':' || (text.size() > 19 && text[19] != '.')) return {};
  const i64 hour = pair(11), minute = pair(14), second = pair(17);
  u32 nanoseconds = 0;
  for (size_t at = 20; at < 29; ++at) {
    digits &= at >= text.size() || is_digit(text[at]);
    nanoseconds = 10 * nanoseconds + (at < text.size() ? u32(text[at] - '0') : 0);
  }
  if (!digits || hour > 23 || minute > 59 || second > 59 || text.size() == 20) return {};
  return Time{*days * kDay + 3600 * hour + 60 * minute + second, nanoseconds};
}

ReadTime read_time(std::string_view text, Spelling spelling, i64 latest) {
  while (!text.empty() && u8(text.front()) <= ' ') text.remove_prefix(1);
  while (!text.empty() && u8(text.back()) <= ' ') text.remove_suffix(1);
  if (text.empty() || text == "-") return {Form::kEmpty};
  if (const auto time = read_iso_time(text)) return {Form::kPlain, true, *time};
  if (const auto number = as_number({text}, spelling)) return *number;
  Fields fields;
  if (!fields.read({text})) return {Form::kBad};
  if (fields.month) return with_month_name(fields, spelling, latest);
  return fields.count == 3 ? with_three_numbers(fields, spelling) : ReadTime{Form::kBad};
}

}  // namespace tallymark

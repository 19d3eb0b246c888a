#include "text/readings.hpp"

#include <cmath>

#include "keys/nested.hpp"
#include "text/durations.hpp"
#include "text/numbers.hpp"

namespace tallymark {
namespace {

enum class Parsed : u8 {
  kMissing,
  kInteger,
  kReal,
  kDate,
  kMicros,
  kNanos,
  kClock,
  kSpan,
  kNanoSpan,
  kWide  // an integer past 64 bits, whose word is its place in `wides`
};
constexpr Plain kPlains[] = {{},
                             {Type::kInteger, 0},
                             {Type::kFloat, 0},
                             {Type::kDate, -6},
                             {Type::kAware, -6},
                             {Type::kAware, -9},
                             {Type::kTimeOfDay, -9},
                             {Type::kDuration, -6},
                             {Type::kDuration, -9},
                             {}};

// Little-endian two's complement, with room for the 64 digits that a number may have.
using Wide = std::array<u8, 32>;

// Values that were parsed from text.
struct ParsedColumn final : Column {
  ParsedColumn(const Hasher& hasher, size_t size) : Column(hasher), words(size), forms(size) {
    may_miss = true;
  }
  void set(size_t row, Parsed form, u64 word) {
    words[row] = word, forms[row] = form, seen |= 1 << int(form);
  }

  void hash(size_t start, size_t count, u64* out) const override {
    for (size_t i = 0; i < count; ++i) {
      const Parsed form = forms[start + i];
      const u64 word = words[start + i];
      const Plain plain = kPlains[int(form)];
      out[i] = form == Parsed::kMissing   ? hasher.missing()
               : form == Parsed::kInteger ? hasher.integer(i64(word))
               : form == Parsed::kWide    ? hasher.integer(wides[word].data(), sizeof(Wide))
               : form == Parsed::kReal    ? hasher.real(std::bit_cast<double>(word))
                                          : hasher.time(time_tag(plain.type), plain.time(word));
    }
  }
  void name(size_t row, NameWriter out) const override {
    if (forms[row] == Parsed::kWide) return out.integer(wides[words[row]].data(), sizeof(Wide));
    kPlains[int(forms[row])].name(words[row], out);
  }

  // Integers among fractions are read as doubles, and dates among times as their midnights.
  Plain plain() const override {
    const Parsed widest = Parsed(std::bit_width(seen) - 1);
    const bool one = std::has_single_bit(seen);
    return one || widest <= Parsed::kMicros ? kPlains[int(widest)] : Plain{};
  }
  bool read(size_t start, size_t count, Cell* out) const override {
    const bool as_reals = seen >> int(Parsed::kReal) & 1;
    for (size_t i = 0; i < count; ++i) {
      const Parsed form = forms[start + i];
      out[i] = {words[start + i], 0, form != Parsed::kMissing};
      if (as_reals && form == Parsed::kInteger) {
        if (magnitude(i64(out[i].word)) >> 53) return false;
        out[i].word = std::bit_cast<u64>(double(i64(out[i].word)));
      }
    }
    return true;
  }

  std::vector<u64> words;
  std::vector<Parsed> forms;
  std::vector<Wide> wides;
  unsigned seen = 0;
};

bool is_digit(char c) { return u8(c - '0') < 10; }

Wide wide_integer(std::string_view cell, bool negative) {
  Wide wide{};
  for (const char c : cell) {
    if (!is_digit(c)) continue;
    int carry = negative ? '0' - c : c - '0';
    for (u8& byte : wide) carry += 10 * byte, byte = u8(carry), carry >>= 8;
  }
  return wide;
}

bool is_boolean(std::string_view text) {
  const auto same = [](char a, char b) { return (a | 32) == b; };
  if (text.size() != 4 && text.size() != 5) return false;
  return std::equal(text.begin(), text.end(), text.size() == 4 ? "true" : "false", same);
}

bool may_be_time(std::string_view text) {
  if (text.size() < 6 || text.size() > 48) return false;
  return may_be_date(text);
}

bool is_letter(char c) { return u8((c | 32) - 'a') < 26; }

// Most text shows by its first three letters that it is no value. The words that are values, such
// as "false" and "infinity", are short, and a duration may start with P.
TALLYMARK_INLINE bool is_prose(std::string_view text) {
  return text.size() > 8 && u8(text.back()) > ' ' && text[0] != 'P' &&
         (is_letter(text[0]) & is_letter(text[1]) & is_letter(text[2])) &&
         !may_be_date_word(text.data());
}

// The nanoseconds since midnight of a cell such as 09:30:00.25, or -1.
i64 clock_in(std::string_view text) {
  if (text.size() < 8 || text.size() > 18 || text[2] != ':' || text[5] != ':') return -1;
  if (text.size() > 8 && text[8] != '.') return -1;
  i64 digits = 0;
  for (size_t at : {0, 1, 3, 4, 6, 7, 9, 10, 11, 12, 13, 14, 15, 16, 17}) {
    if (at < text.size() && !is_digit(text[at])) return -1;
    digits = 10 * digits + (at < text.size() ? text[at] - '0' : 0);
  }
  const i64 clock = digits / 1000000000, h = clock / 10000, m = clock / 100 % 100, s = clock % 100;
  return h < 24 && m < 60 && s < 60 ? (3600 * h + 60 * m + s) * 1000000000 + digits % 1000000000
                                    : -1;
}

class Sorter {
 public:
  Sorter(const Keys& keys, const i64* repeats, const ReadingOptions& options)
      : keys_(keys), repeats_(repeats), options_(options) {}

  void text(size_t row, std::string_view cell) {
    while (!cell.empty() && u8(cell.front()) <= ' ') cell.remove_prefix(1);
    while (!cell.empty() && u8(cell.back()) <= ' ') cell.remove_suffix(1);
    if (cell.empty()) return;
    if (const auto iso = read_iso_time(cell))
      return time(Reading::kTime, row, cell, {Form::kPlain, true, *iso});
    if (cell.size() > 8 && is_letter(cell[0]) && cell[0] != 'P' && !may_be_time(cell)) return;
    if (options_.numbers && number(row, cell)) return;
    if (options_.numbers && is_boolean(cell)) return count(Reading::kBoolean, row);
    if (const i64 clock = clock_in(cell); clock >= 0)
      return put(Reading::kTimeOfDay, row, Parsed::kClock, u64(clock));
    if (const auto span = read_duration(cell)) {
      const bool fine = *span % 1000 && *span == i64(*span);
      return put(Reading::kDuration, row, fine ? Parsed::kNanoSpan : Parsed::kSpan,
                 u64(fine ? *span : *span / 1000));
    }
    if (!may_be_time(cell)) return;
    const ReadTime read = read_time(cell, options_.order, 0);
    if (read.form < Form::kPlain || read.form == Form::kYearless || read.form > Form::kMonthFirst)
      return;
    if (read.form == Form::kPlain || options_.order != Spelling::kNone)
      return time(Reading::kTime, row, cell, read);
    const ReadTime dmy = read_time(cell, Spelling::kDmy, 0),
                   mdy = read_time(cell, Spelling::kMdy, 0);
    if (dmy.valid && mdy.valid) {
      if (dmy.time.seconds == mdy.time.seconds) return time(Reading::kTime, row, cell, dmy);
      count(Reading::kEitherOrder, row);
    }
    time(Reading::kDayFirst, row, cell, dmy);
    time(Reading::kMonthFirst, row, cell, mdy);
  }

  // A cell of a column whose rows differ in type.
  void named(size_t row) {
    name_.clear();
    keys_.name(row, {name_});
    const Type type = Type(name_[0]);
    if (type == Type::kText) {
      size_t start = 1;
      while (u8(name_[start]) > 127) ++start;
      return text(row, std::string_view(name_).substr(start + 1));
    }
    if (type == Type::kBoolean) return count(Reading::kBoolean, row);
    if (type >= Type::kInteger && type <= Type::kDecimal) return typed(Reading::kNumber, row);
    if (type >= Type::kDate && type <= Type::kAware) return typed(Reading::kTime, row);
    if (type == Type::kDuration) return typed(Reading::kDuration, row);
    if (type == Type::kTimeOfDay) return typed(Reading::kTimeOfDay, row);
  }

  Readings finish() {
    for (size_t at = 0; at < kReadings; ++at) {
      if (parsed_[at]) result_.columns.push_back({Reading(at), {parsed_[at], 0, keys_.size}});
      if (!typed_[at].empty())
        result_.columns.push_back({Reading(at), dictionary(keys_, std::move(typed_[at]))});
    }
    return std::move(result_);
  }

 private:
  bool number(size_t row, std::string_view cell) {
    const ReadNumber first = read_written_number(cell, options_.mark ? options_.mark : '.');
    if (first.is_code) return count(Reading::kCode, row), true;
    if (options_.mark || !first.has_marks) {
      if (first.valid || options_.mark || cell.find(',') == cell.npos)
        return put(Reading::kNumber, row, cell, first);
    }
    const bool with_point = put(Reading::kWithPoint, row, cell, first);
    const bool with_comma = put(Reading::kWithComma, row, cell, read_written_number(cell, ','));
    if (with_point && with_comma) count(Reading::kEitherMark, row);
    return with_point || with_comma;
  }

  void time(Reading reading, size_t row, std::string_view cell, const ReadTime& read) {
    if (!read.valid) return;
    const auto [seconds, nanoseconds] = read.time;
    if (nanoseconds % 1000 && magnitude(seconds) < 9'000'000'000)
      return put(reading, row, Parsed::kNanos, u64(seconds * 1000000000 + nanoseconds));
    const bool is_date = seconds % 86400 == 0 && !nanoseconds && cell.find(':') == cell.npos;
    put(reading, row, is_date ? Parsed::kDate : Parsed::kMicros,
        u64(seconds * 1000000 + nanoseconds / 1000));
  }

  bool put(Reading reading, size_t row, std::string_view cell, const ReadNumber& number) {
    if (!number.valid) return false;
    if (number.is_integer) {
      put(reading, row, Parsed::kInteger, u64(number.integer));
    } else if (!number.is_wide) {
      put(reading, row, Parsed::kReal, std::bit_cast<u64>(number.real));
    } else {
      const auto& column = parsed_[size_t(reading)];
      put(reading, row, Parsed::kWide, column ? column->wides.size() : 0);
      column->wides.push_back(wide_integer(cell, number.real < 0));
    }
    return true;
  }

  void put(Reading reading, size_t row, Parsed form, u64 word) {
    auto& column = parsed_[size_t(reading)];
    if (!column) column = std::make_shared<ParsedColumn>(keys_.hasher(), keys_.size);
    column->set(row, form, word);
    count(reading, row);
  }

  void typed(Reading reading, size_t row) {
    typed_[size_t(reading)].resize(keys_.size, -1);
    typed_[size_t(reading)][row] = i64(row);
    count(reading, row);
  }

  void count(Reading reading, size_t row) {
    result_.rows[size_t(reading)] += repeats_ ? repeats_[row] : 1;
  }

  const Keys& keys_;
  const i64* repeats_;
  const ReadingOptions& options_;
  Readings result_;
  std::array<std::shared_ptr<ParsedColumn>, kReadings> parsed_;
  std::array<std::vector<i64>, kReadings> typed_;
  std::string name_;
};

}  // namespace

Readings read_values(const Keys& keys, const i64* repeats, const ReadingOptions& options) {
  Sorter sorter(keys, repeats, options);
  const bool all_text = keys.column->plain().type == Type::kText;
  Cell cells[kBlock];
  for (size_t first = 0; first < keys.size; first += kBlock) {
    const size_t count = std::min(kBlock, keys.size - first);
    const bool in_place = all_text && keys.read(first, count, cells);
    for (size_t i = 0; i < count; ++i) {
      if (!in_place) {
        sorter.named(first + i);
      } else if (cells[i].present) {
        const std::string_view cell(reinterpret_cast<const char*>(cells[i].word), cells[i].size);
        if (!is_prose(cell)) sorter.text(first + i, cell);
      }
    }
  }
  return sorter.finish();
}

}  // namespace tallymark

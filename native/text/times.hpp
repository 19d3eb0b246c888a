// Dates and times as people and programs write them. docs/reading.md lists the spellings.
#pragma once

#include <optional>
#include <string_view>

#include "hash/hasher.hpp"

namespace tallymark {

// What a column's cells must agree on. tallymark/readers/cells/times.py has the same order.
enum class Spelling : u8 { kNone, kDmy, kMdy, kYmd, kSeconds, kMillis, kMicros, kNanos };

// What a cell shows of its column's spelling.
enum class Form : u8 {
  kEmpty,
  kBad,
  kPlain,     // it reads the same in every spelling
  kYearless,  // and so does this, in the year that is assumed
  kEither,    // the day and the month could change places
  kDayFirst,
  kMonthFirst,
  kCompact,  // a number that is also a date, such as 20200304
  kSeconds,  // a number of the size that recent epoch seconds have, and so on
  kMillis,
  kMicros,
  kNanos,
};

struct ReadTime {
  Form form;
  bool valid = false;  // whether it is a time in years 1 to 9999, in the spelling given
  Time time{};
};

// A quick way for the usual forms of ISO 8601 in UTC. `read_time` takes all the others too.
std::optional<Time> read_iso_time(std::string_view text);

// A quick test that rules out most text: a date has two numbers, and no word before its clock that
// is not of the calendar.
bool may_be_date(std::string_view text);

// Whether a word of a date may start with these three letters.
bool may_be_date_word(const char* word);

// A date with no year gets the latest that does not put it after `latest`, in epoch seconds.
ReadTime read_time(std::string_view text, Spelling spelling, i64 latest);

}  // namespace tallymark

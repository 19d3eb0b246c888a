// Sorts a column's cells by how they can be read as values: see tallymark/tables/scan/readings.py.
#pragma once

#include <array>
#include <optional>

#include "keys/stored.hpp"
#include "text/times.hpp"

namespace tallymark {

// A cell that both decimal marks can read, or both orders of a date, is in both of those readings,
// and is counted once more as either.
enum class Reading : u8 {
  kNumber,
  kWithPoint,
  kWithComma,
  kTime,
  kDayFirst,
  kMonthFirst,
  kDuration,
  kTimeOfDay,
  kBoolean,  // these last ones are counted, and have no values
  kCode,
  kEitherMark,
  kEitherOrder,
};
constexpr size_t kReadings = 12;

struct ReadingOptions {
  bool numbers;    // whether text may spell a number or a boolean. It may always spell a time.
  char mark;       // the decimal mark, or 0 where it is not known
  Spelling order;  // that of a date's parts, or kNone
};

struct Readings {
  // Each column has a row for every cell, and is missing where the cell is not of its reading.
  std::vector<std::pair<Reading, Keys>> columns;
  std::array<i64, kReadings> rows{};
};

// `repeats` says how many rows each key stands for, or is null.
Readings read_values(const Keys& keys, const i64* repeats, const ReadingOptions& options);

}  // namespace tallymark

// Finds where the records of delimited text end, and evens them out.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "keys/stored.hpp"

namespace tallymark {

struct Dialect {
  char delimiter;
  char quote;   // what a quoted cell starts with, or zero
  bool padded;  // whether spaces after a delimiter belong to it
  char escape;  // what makes the next character plain text, or zero
};

struct Cut {
  size_t size;   // of the whole records that the text starts with
  bool regular;  // whether all of their quotes are well formed, and they have no escapes
};

// `text` starts a record and ends a line. If it is `last`, an open quote counts as a bad line.
Cut cut_records(std::string_view text, Dialect dialect, bool last);

// The size of the first `count` records that are not blank, or of all of the text.
size_t size_of_records(std::string_view text, Dialect dialect, size_t count);

struct Row {
  std::vector<std::string> cells;  // without their quotes and escapes
  size_t next = 0;                 // where the next record starts
  size_t lines = 0;
  bool stray = false;   // whether a quote closes in mid-cell
  bool broken = false;  // whether one never closes, in which case the line is split as it stands
};

// The record that starts at `at`, with no more than `most` of its cells.
Row read_row(std::string_view text, size_t at, Dialect dialect, size_t most);

struct Survey {
  bool blank = false;      // whether some line has nothing but delimiters, quotes and spaces
  bool null_mark = false;  // whether \N stands anywhere
  size_t headers = 0;      // lines that equal the header, with or without a byte-order mark
};

// Looks at the first line, and at each that follows a "\n". An empty `header` matches none.
Survey survey_lines(std::string_view text, Dialect dialect, std::string_view header);

// Lines count from 0.
struct Mended {
  std::string text;
  Buffer<i64> lines;  // where each record of `text` began
  size_t blank = 0, lengthened = 0, stray = 0, bad = 0;
  size_t first_bad_line = 0;
  size_t first_bad_cells = 0;  // zero where the fault is an open quote

  // How well the dialect fits the text.
  size_t uneven = 0;        // lines of the records that are misquoted, or do not have `width` cells
  size_t misquoted = 0;     // records
  size_t nulls = 0;         // cells that are \N
  size_t idle_escapes = 0;  // those before a character that needs none
  size_t first_odd_line = 0;  // of the first record that is uneven or has a null
};

// Writes each record with exactly `width` cells, quoted by RFC 4180 whatever the dialect. Blank
// records and bad ones are left out: those with more cells that are not empty, and lines whose
// quote never closes properly.
Mended mend_records(std::string_view text, Dialect dialect, size_t width);

}  // namespace tallymark

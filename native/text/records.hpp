// Finds where the records of delimited text end, and evens them out. Arrow reads the cells.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "keys/stored.hpp"

namespace tallymark {

struct Dialect {
  char delimiter;
  bool quotes;  // whether a cell that starts with " is quoted
  bool padded;  // whether spaces after a delimiter belong to it
};

struct Cut {
  size_t size;   // of the whole records that the text starts with
  bool regular;  // whether all of their quotes are well formed
};

// `text` starts a record and ends a line. If it is `last`, an open quote counts as a bad line.
Cut cut_records(std::string_view text, Dialect dialect, bool last);

// Whether some line has nothing but delimiters, quotes and spaces.
bool has_blank_line(std::string_view text, char delimiter);

// Lines count from 0.
struct Mended {
  std::string text;
  Buffer<i64> lines;  // where each record of `text` began
  size_t blank = 0, lengthened = 0, bad = 0;
  size_t first_bad_line = 0;
  size_t first_bad_cells = 0;  // zero where the fault is an open quote
};

// Writes each record with exactly `width` cells. Blank records and bad ones are left out: those
// with more cells that are not empty, and lines whose quote never closes properly.
Mended mend_records(std::string_view text, Dialect dialect, size_t width);

}  // namespace tallymark

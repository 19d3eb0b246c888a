// Numbers as people write them. docs/reading.md lists the spellings.
#pragma once

#include <string_view>

#include "common.hpp"

namespace tallymark {

struct ReadNumber {
  bool valid = false;
  bool is_code = false;     // digits with a zero in front, such as 007, which are not valid
  bool is_integer = false;  // whether it is written as one, and fits `integer`
  bool is_wide = false;     // whether it is written as one, and does not fit
  bool has_marks = false;   // whether it has a point or a comma, so that the decimal mark matters
  i64 integer = 0;
  double real = 0;
};

// `mark` is the decimal mark: a point or a comma. The text has no spaces around it.
ReadNumber read_written_number(std::string_view text, char mark);

}  // namespace tallymark

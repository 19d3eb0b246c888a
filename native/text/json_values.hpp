// Turns a JSON array, or values that span lines, into one value a line. A parser reads those.
#pragma once

#include "keys/stored.hpp"

namespace tallymark {

class JsonValues {
 public:
  struct Lines {
    std::string text;
    Buffer<i64> starts;  // the line that each value began on
  };

  // The values that end in this text, which starts on `line`. Stops at a fault.
  Lines feed(std::string_view text, i64 line, bool last);

  std::string fault;
  i64 line = 0;  // where the value that is being read began, or where the fault is
  size_t waiting() const { return value_.size(); }

 private:
  enum class Next { kAnything, kFirstElement, kElement, kComma };

  bool between_values(char c);
  void end_value(Lines& out);

  Next next_ = Next::kAnything;
  std::string value_;
  size_t depth_ = 0;
  bool in_string_ = false, escaped_ = false;
};

}  // namespace tallymark

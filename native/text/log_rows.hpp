// What the parsers of logs share: the walk over lines, and the columns that they fill.
#pragma once

#include "keys/stored.hpp"

namespace tallymark {

struct LogColumn {
  void add(std::string_view cell) { offsets.push_back(i64((text += cell).size())); }

  std::string text;  // the cells, end to end
  Buffer<i64> offsets{0};
  std::string name;  // these two are for formats whose lines name their own fields
  Buffer<i64> rows;  // of each cell
};

// Lines count from 0.
struct LogRows {
  std::vector<LogColumn> columns;
  Buffer<i64> lines;  // of each row
  size_t blank = 0, bad = 0, first_bad_line = 0;
  std::vector<size_t> counts;  // of what each parser says that it counts
};

enum class LogLine { kRow, kBad, kDirective };

inline std::string_view without_end_spaces(std::string_view text) {
  while (!text.empty() && (text.back() == ' ' || text.back() == '\t' || text.back() == '\r')) {
    text.remove_suffix(1);
  }
  return text;
}

// Gives `parse` each line that is not blank, without its ending. Files that were joined end to end
// may have a byte-order mark at the start of any line.
template <class Parse>
void each_log_line(std::string_view text, LogRows& log, Parse parse) {
  for (size_t number = 0; !text.empty(); ++number) {
    const size_t end = std::min(text.find('\n'), text.size());
    std::string_view line = text.substr(0, end);
    text.remove_prefix(std::min(end + 1, text.size()));
    if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (without_end_spaces(line).empty()) {
      ++log.blank;
    } else if (const LogLine kind = parse(line); kind == LogLine::kRow) {
      log.lines.push_back(i64(number));
    } else if (kind == LogLine::kBad && !log.bad++) {
      log.first_bad_line = number;
    }
  }
}

}  // namespace tallymark

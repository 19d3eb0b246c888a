#include "text/directed_log.hpp"

#include <algorithm>

namespace tallymark {
namespace {

using Text = std::string_view;
using Fields = std::vector<Text>;

// Each splitter stops once it has more than `width` fields.
void split_at(Text line, Text separator, size_t width, Fields& fields) {
  fields.clear();
  while (fields.size() <= width) {
    const size_t end = separator.size() == 1 ? line.find(separator[0]) : line.find(separator);
    fields.push_back(line.substr(0, end));
    if (end == Text::npos) return;
    line.remove_prefix(end + separator.size());
  }
}

// Just past the quote that closes the one at the start, or npos. A quote inside is doubled.
size_t past_quote(Text line) {
  size_t at = 1;
  while ((at = line.find('"', at)) != Text::npos) {
    if (++at == line.size() || line[at] == ' ') break;
    at += line[at] == '"';
  }
  return at;
}

// IIS quotes nothing, so there a field may start with a quote that never closes.
void split_at_spaces(Text line, size_t width, Fields& fields) {
  bool quotes = true;
  fields.clear();
  while (fields.size() <= width) {
    while (line.starts_with(' ')) line.remove_prefix(1);
    if (line.empty()) return;
    size_t end = Text::npos;
    if (quotes && line[0] == '"') quotes = (end = past_quote(line)) != Text::npos;
    if (end == Text::npos) end = std::min(line.find(' '), line.size());
    fields.push_back(line.substr(0, end));
    line.remove_prefix(end);
  }
}

void split_w3c(Text line, size_t width, Fields& fields) {
  if (line.find('\t') < line.find(' ')) {
    split_at(line, "\t", width + 1, fields);
    if (fields.size() == width + 1 && fields.back().empty()) fields.pop_back();
    return;
  }
  split_at_spaces(without_end_spaces(line), width, fields);
}

void add_w3c(LogColumn& column, Text field) {
  if (field == "-" || field == "\"-\"") field = {};
  if (field.size() > 1 && field.front() == '"' && field.back() == '"') {
    field = field.substr(1, field.size() - 2);
    for (size_t at; (at = field.find("\"\"")) != Text::npos; field.remove_prefix(at + 2)) {
      column.text += field.substr(0, at + 1);
    }
  }
  column.add(field);
}

template <class Split, class Add>
LogRows read_rows(Text text, const std::vector<bool>& wanted, Split split, Add add) {
  LogRows log;
  log.columns.resize(wanted.size());
  Fields fields;
  each_log_line(text, log, [&](Text line) {
    if (line[0] == '#') return LogLine::kDirective;
    split(line, wanted.size(), fields);
    if (fields.size() != wanted.size() || wanted.empty()) return LogLine::kBad;
    for (size_t i = 0; i < fields.size(); ++i) {
      if (wanted[i]) add(log.columns[i], fields[i]);
    }
    return LogLine::kRow;
  });
  return log;
}

}  // namespace

LogRows read_w3c(Text text, const std::vector<bool>& wanted) {
  return read_rows(text, wanted, split_w3c, add_w3c);
}

LogRows read_zeek(Text text, const std::vector<bool>& wanted, const std::string& separator,
                  const std::vector<std::string>& absent) {
  require(!separator.empty(), "the separator is empty");
  return read_rows(
      text, wanted,
      [&](Text line, size_t width, Fields& fields) { split_at(line, separator, width, fields); },
      [&](LogColumn& column, Text field) {
        column.add(std::find(absent.begin(), absent.end(), field) == absent.end() ? field : Text());
      });
}

}  // namespace tallymark

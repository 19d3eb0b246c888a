#include "text/logfmt.hpp"

#include <algorithm>
#include <charconv>
#include <unordered_map>

namespace tallymark {
namespace {

using Text = std::string_view;

enum class Value { kPlain, kQuoted, kNone };

struct Pair {
  Text key, value;
  Value kind;
};

bool is_space(char c) { return c == ' ' || c == '\t'; }
bool is_letter(char c) { return u8((c | 32) - 'a') < 26 || c == '_'; }

// Just such a word may stand alone. Otherwise each time at the start of a line would be a column.
bool is_name(Text word) {
  return is_letter(word[0]) && std::ranges::all_of(word, [](char c) {
           return is_letter(c) || u8(c - '0') < 10 || c == '.' || c == '-';
         });
}

bool split(Text line, std::vector<Pair>& pairs) {
  pairs.clear();
  bool has_value = false;
  const size_t size = line.size();
  for (size_t at = 0;;) {
    while (at < size && is_space(line[at])) ++at;
    if (at == size) return has_value;
    size_t start = at;
    while (at < size && u8(line[at]) > ' ' && line[at] != '=' && line[at] != '"') ++at;
    const Text key = line.substr(start, at - start);
    if (key.empty()) return false;
    if (at == size || line[at] != '=') {
      if (!is_name(key)) return false;
      pairs.push_back({key, "true", Value::kNone});
      continue;
    }
    has_value = true;
    if (++at < size && line[at] == '"') {
      for (start = ++at; at < size && line[at] != '"';) at += 1 + (line[at] == '\\');
      if (at >= size) return false;
      pairs.push_back({key, line.substr(start, at - start), Value::kQuoted});
      if (++at < size && !is_space(line[at])) return false;
    } else {
      for (start = at; at < size && !is_space(line[at]);) ++at;
      pairs.push_back({key, line.substr(start, at - start), Value::kPlain});
    }
  }
}

// The UTF-16 unit of a "\uXXXX" at the start, or -1.
int unit_of(Text text) {
  if (text.size() < 6 || !text.starts_with("\\u")) return -1;
  unsigned unit = 0;
  const char* end = text.data() + 6;
  return std::from_chars(text.data() + 2, end, unit, 16).ptr == end ? int(unit) : -1;
}

void append_utf8(std::string& out, int code) {
  const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  out += char(more ? (0xff80 >> more) | (code >> 6 * more) : code);
  for (int left = more - 1; left >= 0; --left) out += char(0x80 | (code >> 6 * left & 63));
}

// Appends what the escape at the start means, and returns its size. An unknown one stays as it is.
size_t append_escape(std::string& out, Text text) {
  if (const size_t at = Text("\"\\/nrtbf").find(text[1]); at != Text::npos) {
    out += "\"\\/\n\r\t\b\f"[at];
    return 2;
  }
  const int unit = unit_of(text);
  if (unit >= 0 && unit >> 11 != 0x1b) {
    append_utf8(out, unit);
    return 6;
  }
  if (const int low = unit >> 10 == 0x36 ? unit_of(text.substr(6)) : -1; low >> 10 == 0x37) {
    append_utf8(out, 0x10000 + ((unit & 0x3ff) << 10) + (low & 0x3ff));
    return 12;
  }
  out += text.substr(0, 2);
  return 2;
}

void add(LogColumn& column, const Pair& pair) {
  Text value = pair.value;
  for (size_t at; pair.kind == Value::kQuoted && (at = value.find('\\')) != Text::npos;) {
    column.text += value.substr(0, at);
    value.remove_prefix(at + append_escape(column.text, value.substr(at)));
  }
  column.add(value);
}

}  // namespace

LogRows read_logfmt(Text text, size_t most_keys, bool keeps_others) {
  LogRows log;
  size_t others = 0, alone = 0, repeated = 0;
  std::unordered_map<Text, size_t> indexes;
  std::vector<Pair> pairs;
  each_log_line(text, log, [&](Text line) {
    if (!split(line, pairs)) {
      others += keeps_others;
      return keeps_others ? LogLine::kRow : LogLine::kBad;
    }
    const i64 row = i64(log.lines.size());
    size_t next = 0;
    for (const Pair& pair : pairs) {
      // Keys mostly come in the order in which they were first met.
      if (next == log.columns.size() || log.columns[next].name != pair.key) {
        if (log.columns.size() == most_keys && !indexes.contains(pair.key)) continue;
        next = indexes.try_emplace(pair.key, log.columns.size()).first->second;
        if (next == log.columns.size()) log.columns.emplace_back().name = pair.key;
      }
      LogColumn& column = log.columns[next++];
      if (column.rows.empty() || column.rows.back() != row) {
        column.rows.push_back(row);
      } else {
        ++repeated;
        column.offsets.pop_back();
        column.text.resize(size_t(column.offsets.back()));
      }
      alone += pair.kind == Value::kNone;
      add(column, pair);
    }
    return LogLine::kRow;
  });
  log.counts = {others, alone, repeated};
  return log;
}

}  // namespace tallymark

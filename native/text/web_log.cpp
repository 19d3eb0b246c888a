#include "text/web_log.hpp"

namespace tallymark {
namespace {

using Text = std::string_view;
using Fields = std::array<Text, kLogFields>;

struct Cursor {
  Text rest;
  bool unclosed = false;

  // The text before `mark`, which is consumed with it.
  bool until(Text mark, Text& field) {
    const size_t at = rest.find(mark);
    if (at == Text::npos) return false;
    field = rest.substr(0, at);
    rest.remove_prefix(at + mark.size());
    return true;
  }

  Text word() {
    Text field = rest;
    if (!until(" ", field)) rest = {};
    return field;
  }

  // Servers write a quote inside a field as \", and some do not escape it at all.
  bool quoted(Text& field) {
    if (!rest.starts_with('"')) return false;
    size_t at = 0;
    while ((at = rest.find('"', at + 1)) != Text::npos) {
      const size_t backslashes = at - 1 - rest.find_last_not_of('\\', at - 1);
      if (backslashes % 2 == 0 && (at + 1 == rest.size() || rest[at + 1] == ' ')) break;
    }
    unclosed = at == Text::npos;
    field = rest.substr(1, unclosed ? at : at - 1);
    rest.remove_prefix(unclosed ? rest.size() : std::min(at + 2, rest.size()));
    return true;
  }
};

bool is_count(Text field) {
  return field == "-" || (!field.empty() && field.find_first_not_of("0123456789") == Text::npos);
}

bool split(Cursor& line, Fields& fields) {
  auto& [host, user, time, method, path, status, bytes, referer, agent] = fields;
  Text identity;
  if (!line.until(" ", host) || !line.until(" ", identity) || !line.until(" [", user) ||
      !line.until("] ", time) || !line.quoted(path)) {
    return false;
  }
  // A user's name may have spaces. But with a virtual host or a proxy in front, fields would shift.
  if (identity != "-" && user.find(' ') != Text::npos) return false;
  // A request that is not "METHOD path protocol" is all path.
  if (const size_t space = path.find(' '); space != Text::npos) {
    method = path.substr(0, space);
    path.remove_prefix(space + 1);
    path = path.substr(0, path.rfind(" HTTP/"));
  }
  status = line.word(), bytes = line.word();
  if (line.quoted(referer)) line.quoted(agent);
  return is_count(status) && is_count(bytes);
}

}  // namespace

WebLog read_web_log(Text text, unsigned wanted) {
  WebLog log;
  for (auto& offsets : log.offsets) offsets.push_back(0);
  for (size_t number = 0; !text.empty(); ++number) {
    const size_t end = std::min(text.find('\n'), text.size());
    Cursor line{text.substr(0, end)};
    text.remove_prefix(std::min(end + 1, text.size()));
    line.rest = line.rest.substr(0, line.rest.find_last_not_of(" \t\r") + 1);
    if (line.rest.empty()) {
      ++log.blank;
      continue;
    }
    Fields fields;
    if (!split(line, fields)) {
      if (!log.bad++) log.first_bad_line = number;
      continue;
    }
    log.unclosed += line.unclosed;
    log.longer += !line.rest.empty();
    log.lines.push_back(i64(number));
    for (size_t i = 0; i < kLogFields; ++i) {
      if (wanted >> i & 1) log.offsets[i].push_back(i64((log.texts[i] += fields[i]).size()));
    }
  }
  return log;
}

}  // namespace tallymark

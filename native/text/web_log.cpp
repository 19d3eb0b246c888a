#include "text/web_log.hpp"

#include <algorithm>
#include <array>

namespace tallymark {
namespace {

using Text = std::string_view;
constexpr size_t kFields = 11, kVhost = 9, kForwarded = 10;
using Fields = std::array<Text, kFields>;

struct Cursor {
  Text rest;
  bool unclosed = false;

  // Words are short, so a plain loop is quicker than a call to find.
  Text word() {
    size_t size = 0;
    while (size < rest.size() && rest[size] != ' ') ++size;
    const Text field = rest.substr(0, size);
    rest.remove_prefix(std::min(size + 1, rest.size()));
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

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_number(Text field) { return !field.empty() && std::ranges::all_of(field, is_digit); }
bool is_count(Text field) { return field == "-" || is_number(field); }

bool is_address(Text field) {
  size_t dots = 0, colons = 0, letters = 0;
  for (const char c : field) {
    const bool letter = u8((c | 32) - 'a') < 6;
    if (!letter && !is_digit(c) && c != '.' && c != ':') return false;
    dots += c == '.', colons += c == ':', letters += letter;
  }
  if (!colons) return dots == 3 && !letters;
  return colons == 7 || (colons > 1 && field.find("::") != Text::npos);
}

// What stands before the time: [vhost] host identity user. A user's name may have spaces, so a line
// with any other field in front is refused, where its fields would shift.
bool split_front(Text front, Text& vhost, Text& host, Text& user) {
  if (std::ranges::count(front, ' ') < 2) return false;
  Cursor words{front};
  host = words.word();
  const Text second = words.word();
  user = words.rest;
  if (second == "-" || user.find(' ') == Text::npos) return true;
  const Text third = words.word();
  if (host.ends_with(',') || second.ends_with(',') || is_address(third)) return false;
  if (words.rest.ends_with(" -")) return false;
  if (third != "-" && !is_address(second)) return is_address(host) && words.rest != "-";
  vhost = host, host = second, user = words.rest;
  return true;
}

// The first address of a list, without its port. It is empty if the field is no such list.
Text first_address(Text field, bool with_port) {
  field = without_end_spaces(field.substr(0, field.find(',')));
  if (is_address(field) || field == "unknown") return field;
  if (const size_t colon = field.rfind(':');
      with_port && colon != Text::npos && is_number(field.substr(colon + 1))) {
    field = field.substr(0, colon);
  }
  if (field.starts_with('[') && field.ends_with(']')) field = field.substr(1, field.size() - 2);
  return is_address(field) ? field : Text();
}

// Finds the forwarded-for field among those after the usual ones, and says how many others there
// are. It comes first or last, or has a label. A proxy's upstream is told from it by its port.
size_t split_extras(Cursor line, Text& forwarded) {
  size_t count = 0;
  for (; !line.rest.empty(); ++count) {
    Text label, field;
    const size_t equals = line.rest.find_first_of("= \"");
    if (equals != Text::npos && line.rest[equals] == '=') {
      label = line.rest.substr(0, equals);
      line.rest.remove_prefix(equals + 1);
    }
    const bool quoted = line.quoted(field);
    if (!quoted) {
      for (Text more = field = line.word(); more.ends_with(',');) more = line.word();
    }
    const bool labelled = label == "xff" || label.find("orwarded") != Text::npos;
    const bool usual = labelled || (label.empty() && quoted && !count);
    if (!usual && !(label.empty() && (!count || line.rest.empty()))) continue;
    if (!forwarded.empty() && forwarded != "-") continue;
    const Text address = usual && field == "-" ? field : first_address(field, usual);
    if (!address.empty()) forwarded = address;
  }
  return count - !forwarded.empty();
}

bool split(Cursor& line, Fields& fields) {
  auto& [host, user, time, method, path, status, bytes, referer, agent, vhost, _] = fields;
  // A user's name may have brackets too. The time's are those just before the request.
  const size_t close = line.rest.find("] \"");
  const size_t open = close == Text::npos ? close : line.rest.rfind(" [", close);
  if (open == Text::npos || !split_front(line.rest.substr(0, open), vhost, host, user))
    return false;
  time = line.rest.substr(open + 2, close - open - 2);
  line.rest.remove_prefix(close + 2);
  line.quoted(path);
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

LogRows read_web_log(Text text, unsigned wanted) {
  LogRows log;
  log.columns.resize(kFields);
  size_t unclosed = 0, longer = 0, vhosts = 0, forwarded = 0;
  each_log_line(text, log, [&](Text whole) {
    Cursor line{without_end_spaces(whole)};
    Fields fields;
    if (!split(line, fields)) return LogLine::kBad;
    unclosed += line.unclosed;
    longer += split_extras(line, fields[kForwarded]) > 0;
    vhosts += !fields[kVhost].empty(), forwarded += !fields[kForwarded].empty();
    for (size_t i = 0; i < kFields; ++i) {
      if (wanted >> i & 1) log.columns[i].add(fields[i]);
    }
    return LogLine::kRow;
  });
  log.counts = {unclosed, longer, vhosts, forwarded};
  return log;
}

}  // namespace tallymark

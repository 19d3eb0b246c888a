#include "text/json_values.hpp"

namespace tallymark {
namespace {

bool is_space(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }

}  // namespace

// Takes the array's own punctuation. Returns false for a character that starts a value.
bool JsonValues::between_values(char c) {
  if (is_space(c)) return true;
  if (next_ == Next::kAnything && c == '[') {
    next_ = Next::kFirstElement;
  } else if (c == ']' && (next_ == Next::kComma || next_ == Next::kFirstElement)) {
    next_ = Next::kAnything;
  } else if (next_ == Next::kComma) {
    next_ = Next::kElement;
    if (c != ',') fault = "a comma is missing between two elements";
  } else if (c == ']' && next_ == Next::kElement) {
    fault = "a comma follows the last element";
  } else if (c == ',' || c == ']' || c == '}') {
    fault = std::string("a value is missing before ") + c;
  } else if (c == '/' || c == '#' || c == '`') {
    fault = "JSON has no comments or code fences";
  } else {
    return false;
  }
  return true;
}

void JsonValues::end_value(Lines& out) {
  (out.text += value_) += '\n';
  out.starts.push_back(line);
  value_.clear();
  if (next_ != Next::kAnything) next_ = Next::kComma;
}

JsonValues::Lines JsonValues::feed(std::string_view text, i64 current, bool last) {
  Lines out;
  out.text.reserve(text.size());
  for (size_t at = 0; at < text.size() && fault.empty(); current += text[at++] == '\n') {
    const char c = text[at];
    if (in_string_) {
      if (c == '\n') fault = "a string never closes";
      in_string_ = escaped_ || c != '"';
      escaped_ = !escaped_ && c == '\\';
      value_ += c;
      continue;
    }
    if (!depth_ && !value_.empty() && (is_space(c) || c == ',' || c == ']')) end_value(out);
    if (value_.empty()) {
      line = current;
      if (between_values(c)) continue;
    }
    if (!is_space(c) || value_.back() != ' ') value_ += is_space(c) ? ' ' : c;
    in_string_ = c == '"';
    depth_ += c == '{' || c == '[';
    if ((c == '}' || c == ']') && depth_ && !--depth_) end_value(out);
  }
  if (last && fault.empty()) {
    if (depth_ || in_string_ || next_ != Next::kAnything) {
      fault = "the text ends before this value or its array does";
    } else if (!value_.empty()) {
      end_value(out);
    }
  }
  return out;
}

}  // namespace tallymark

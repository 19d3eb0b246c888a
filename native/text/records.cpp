#include "text/records.hpp"

#include "simd/kernels.hpp"

namespace tallymark {
namespace {

constexpr size_t kNone = std::string_view::npos;

bool ends_line(char c) { return c == '\n' || c == '\r'; }
bool is_space(char c) { return c == ' ' || c == '\t'; }

size_t next_line(std::string_view text, size_t at) {
  while (at < text.size() && !ends_line(text[at])) ++at;
  return std::min(text.size(), at + (text.substr(at, 2) == "\r\n" ? 2 : 1));
}

struct Quoted {
  enum { kClosed, kLiteral, kBroken, kOpen } kind;
  size_t end;  // just past the closing quote
};

// A quote that closes in mid-cell is plain text if that is on its own line, as in `"Weird Al" Y`.
// If it is on a later line, the first quote was never closed and would swallow rows.
Quoted read_quoted(std::string_view text, size_t open, char delimiter) {
  size_t at = open + 1;
  for (;; at += 2) {
    at = text.find('"', at);
    if (at == kNone) return {Quoted::kOpen, text.size()};
    if (at + 1 == text.size() || text[at + 1] != '"') break;
  }
  ++at;
  if (at == text.size() || text[at] == delimiter || ends_line(text[at]))
    return {Quoted::kClosed, at};
  const bool one_line = text.substr(open, at - open).find_first_of("\r\n") == kNone;
  return {one_line ? Quoted::kLiteral : Quoted::kBroken, at};
}

void append_quoted(std::string& out, std::string_view cell) {
  out += '"';
  for (char c : cell) out.append(c == '"' ? 2 : 1, c);
  out += '"';
}

}  // namespace

Cut cut_records(std::string_view text, Dialect dialect, bool last) {
  bool regular = true;
  size_t record = 0;  // the start of the last record that is known to have begun
  for (size_t from = 0, at; dialect.quotes && (at = text.find('"', from)) != kNone;) {
    size_t start = at;
    while (start > from && !ends_line(text[start - 1])) --start;
    if (start > from) record = start;
    size_t before = at;
    while (dialect.padded && before > record && text[before - 1] == ' ') --before;
    from = at + 1;
    if (before > record && text[before - 1] != dialect.delimiter) continue;
    const Quoted cell = read_quoted(text, at, dialect.delimiter);
    if (cell.kind == Quoted::kOpen && !last) return {record, regular};
    regular &= cell.kind == Quoted::kClosed;
    if (cell.kind == Quoted::kClosed) from = cell.end;
    if (cell.kind == Quoted::kOpen || cell.kind == Quoted::kBroken)
      record = from = next_line(text, at);
  }
  return {text.size(), regular};
}

bool has_blank_line(std::string_view text, char delimiter) {
  const auto blank_from = [&](size_t at) {
    if (at == text.size()) return false;
    while (at < text.size() && (text[at] == delimiter || text[at] == '"' || is_space(text[at])))
      ++at;
    return at == text.size() || ends_line(text[at]);
  };
  constexpr size_t kStep = 4096;
  u32 ends[kStep + kVectorSlack];
  for (size_t at = 0; at < text.size(); at += kStep) {
    const u8* part = reinterpret_cast<const u8*>(text.data()) + at;
    const size_t found = kernels().find_newlines(part, std::min(kStep, text.size() - at), 1, ends);
    for (size_t i = 0; i < found; ++i) {
      if (blank_from(at + ends[i])) return true;
    }
  }
  return blank_from(0);
}

Mended mend_records(std::string_view text, Dialect dialect, size_t width) {
  Mended mended;
  std::string& out = mended.text;
  out.reserve(text.size() + text.size() / 8);
  for (size_t at = 0, line = 0; at < text.size();) {
    const size_t record = at, written = out.size();
    size_t cells = 0, filled = 0;  // `filled` counts up to the last cell that is not blank
    bool broken = false;
    for (;; ++at) {
      while (dialect.padded && at < text.size() && text[at] == ' ') ++at;
      Quoted quoted{Quoted::kLiteral, at};
      const bool has_quote = dialect.quotes && at < text.size() && text[at] == '"';
      if (has_quote) quoted = read_quoted(text, at, dialect.delimiter);
      broken = quoted.kind == Quoted::kBroken || quoted.kind == Quoted::kOpen;
      if (broken) break;
      const bool closed = quoted.kind == Quoted::kClosed;
      size_t end = closed ? quoted.end : at;
      while (end < text.size() && text[end] != dialect.delimiter && !ends_line(text[end])) ++end;
      const std::string_view cell = text.substr(at, end - at);
      if (++cells <= width) {
        if (cells > 1) out += dialect.delimiter;
        has_quote && !closed ? append_quoted(out, cell) : void(out += cell);
      }
      // In a single column, "" is how a missing value is written.
      if (closed ? cell.size() > 2 || width == 1 : !std::all_of(cell.begin(), cell.end(), is_space))
        filled = cells;
      at = end;
      if (at == text.size() || text[at] != dialect.delimiter) break;
    }
    const size_t end = at;
    at = next_line(text, at);
    if (broken || filled > width) {
      if (!mended.bad++) mended.first_bad_line = line, mended.first_bad_cells = broken ? 0 : filled;
      out.resize(written);
    } else if (!filled) {
      ++mended.blank;
      out.resize(written);
    } else {
      if (cells < width) ++mended.lengthened, out.append(width - cells, dialect.delimiter);
      out += '\n';
      mended.lines.push_back(i64(line));
    }
    line += 1 + size_t(std::count(text.begin() + record, text.begin() + end, '\n'));
  }
  return mended;
}

}  // namespace tallymark

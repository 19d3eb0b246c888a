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

size_t line_ends(std::string_view text) {
  size_t count = 0;
  for (size_t at = 0; at < text.size(); ++at)
    count += text[at] == '\n' || (text[at] == '\r' && text.substr(at + 1, 1) != "\n");
  return count;
}

struct Quoted {
  enum { kClosed, kLiteral, kBroken, kOpen } kind;
  size_t end;       // just past the closing quote
  size_t cell_end;  // past any spaces after it
};

// A quote that closes in mid-cell is plain text if that is on its own line, as in `"Weird Al" Y`.
// If it is on a later line, the first quote was never closed and would swallow rows.
Quoted read_quoted(std::string_view text, size_t open, char delimiter) {
  size_t at = open + 1;
  for (;; at += 2) {
    at = text.find('"', at);
    if (at == kNone) return {Quoted::kOpen, text.size(), text.size()};
    if (at + 1 == text.size() || text[at + 1] != '"') break;
  }
  const size_t end = ++at;
  while (at < text.size() && text[at] == ' ' && delimiter != ' ') ++at;
  if (at == text.size() || text[at] == delimiter || ends_line(text[at]))
    return {Quoted::kClosed, end, at};
  const bool one_line = std::none_of(text.begin() + open, text.begin() + end, ends_line);
  return {one_line ? Quoted::kLiteral : Quoted::kBroken, end, at};
}

enum class Quoting { kPlain, kQuoted, kStray };

struct Record {
  size_t next = 0;
  size_t lines = 1;
  size_t cells = 0;
  size_t filled = 0;  // counts up to the last cell that is not blank
  bool stray = false, broken = false;
};

// Calls `take(index, cell, quoting)` for each cell as it is written. A broken record ends with the
// line on which its open quote stands.
template <class Take>
Record read_record(std::string_view text, size_t at, Dialect dialect, Take take) {
  Record record;
  for (;; ++at) {
    while (dialect.padded && at < text.size() && text[at] == ' ') ++at;
    const size_t start = at;
    Quoting quoting = Quoting::kPlain;
    std::string_view cell;
    if (dialect.quotes && at < text.size() && text[at] == '"') {
      const Quoted quoted = read_quoted(text, at, dialect.delimiter);
      record.broken = quoted.kind == Quoted::kBroken || quoted.kind == Quoted::kOpen;
      if (record.broken) break;
      quoting = quoted.kind == Quoted::kClosed ? Quoting::kQuoted : Quoting::kStray;
      if (quoting == Quoting::kQuoted)
        cell = text.substr(at, quoted.end - at), at = quoted.cell_end;
    }
    if (quoting == Quoting::kQuoted) {
      record.lines += line_ends(cell);
    } else {
      while (at < text.size() && text[at] != dialect.delimiter && !ends_line(text[at])) ++at;
      cell = text.substr(start, at - start);
    }
    take(record.cells++, cell, quoting);
    record.stray |= quoting == Quoting::kStray;
    if (quoting == Quoting::kQuoted ? cell.size() > 2
                                    : !std::all_of(cell.begin(), cell.end(), is_space))
      record.filled = record.cells;
    if (at == text.size() || text[at] != dialect.delimiter) break;
  }
  record.next = next_line(text, at);
  return record;
}

std::string unquoted(std::string_view cell) {
  std::string out;
  for (size_t at = 1; at + 1 < cell.size(); at += cell[at] == '"' ? 2 : 1) out += cell[at];
  return out;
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
    regular &= cell.kind == Quoted::kClosed && cell.end == cell.cell_end;
    if (cell.kind == Quoted::kClosed) from = cell.end;
    if (cell.kind == Quoted::kOpen || cell.kind == Quoted::kBroken)
      record = from = next_line(text, at);
  }
  return {text.size(), regular};
}

size_t size_of_records(std::string_view text, Dialect dialect, size_t count) {
  size_t at = 0;
  while (count && at < text.size()) {
    const Record record = read_record(text, at, dialect, [](size_t, std::string_view, Quoting) {});
    count -= record.filled > 0;
    at = record.next;
  }
  return at;
}

Row read_row(std::string_view text, size_t at, Dialect dialect, size_t most) {
  require(at <= text.size(), "the record starts past the end of the text");
  Row row;
  const auto take = [&](size_t index, std::string_view cell, Quoting quoting) {
    if (index < most)
      row.cells.push_back(quoting == Quoting::kQuoted ? unquoted(cell) : std::string(cell));
  };
  Record record = read_record(text, at, dialect, take);
  row.stray = record.stray, row.broken = record.broken;
  if (record.broken) {
    row.cells.clear();
    record = read_record(text, at, {dialect.delimiter, false, dialect.padded}, take);
  }
  row.next = record.next, row.lines = record.lines;
  return row;
}

Survey survey_lines(std::string_view text, char delimiter, std::string_view header) {
  Survey survey;
  const auto look = [&](size_t start, size_t end) {
    if (start == text.size()) return;
    std::string_view line = text.substr(start, end - start);
    if (line.ends_with('\r')) line.remove_suffix(1);
    survey.blank |= std::all_of(line.begin(), line.end(),
                                [&](char c) { return c == delimiter || c == '"' || is_space(c); });
    if (line.size() == header.size() + 3 && line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
    survey.headers +=
        !header.empty() && line.size() == header.size() && line[0] == header[0] && line == header;
  };
  constexpr size_t kStep = 4096;
  u32 ends[kStep + kVectorSlack];
  size_t start = 0;
  for (size_t at = 0; at < text.size(); at += kStep) {
    const u8* part = reinterpret_cast<const u8*>(text.data()) + at;
    const size_t found = kernels().find_newlines(part, std::min(kStep, text.size() - at), 0, ends);
    for (size_t i = 0; i < found; ++i) {
      look(start, at + ends[i]);
      start = at + ends[i] + 1;
    }
  }
  look(start, text.size());
  return survey;
}

Mended mend_records(std::string_view text, Dialect dialect, size_t width) {
  Mended mended;
  std::string& out = mended.text;
  out.reserve(text.size() + text.size() / 8);
  for (size_t at = 0, line = 0; at < text.size();) {
    const size_t written = out.size();
    bool quoted = false;
    const Record record =
        read_record(text, at, dialect, [&](size_t index, auto cell, Quoting quoting) {
          if (index >= width) return;
          if (index) out += dialect.delimiter;
          quoting == Quoting::kStray ? append_quoted(out, cell) : void(out += cell);
          quoted |= quoting == Quoting::kQuoted;
        });
    if (record.broken || record.filled > width) {
      if (!mended.bad++) {
        mended.first_bad_line = line;
        mended.first_bad_cells = record.broken ? 0 : record.filled;
      }
      out.resize(written);
    } else if (!record.filled && !(quoted && width == 1)) {  // there, "" is a missing value
      ++mended.blank;
      out.resize(written);
    } else {
      if (record.cells < width) {
        ++mended.lengthened;
        out.append(width - record.cells, dialect.delimiter);
      }
      out += '\n';
      mended.stray += record.stray;
      mended.lines.push_back(i64(line));
    }
    at = record.next;
    line += record.lines;
  }
  return mended;
}

}  // namespace tallymark

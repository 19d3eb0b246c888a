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

bool is_escape(char c, Dialect dialect) { return dialect.escape && c == dialect.escape; }

bool has_escape(std::string_view text, Dialect dialect) {
  return dialect.escape && text.find(dialect.escape) != kNone;
}

// The first quote from `at` on that is not escaped.
size_t find_quote(std::string_view text, size_t at, Dialect dialect) {
  if (!dialect.escape) return text.find(dialect.quote, at);
  for (; at < text.size(); at += text[at] == dialect.escape ? 2 : 1)
    if (text[at] == dialect.quote) return at;
  return kNone;
}

// Where a cell without quotes ends. One escape covers both bytes of a CR LF.
size_t plain_end(std::string_view text, size_t at, Dialect dialect) {
  if (!dialect.escape) {
    while (at < text.size() && text[at] != dialect.delimiter && !ends_line(text[at])) ++at;
    return at;
  }
  for (; at < text.size() && text[at] != dialect.delimiter && !ends_line(text[at]); ++at)
    if (text[at] == dialect.escape) at += text.substr(at + 1, 2) == "\r\n" ? 2 : 1;
  return std::min(at, text.size());
}

struct Quoted {
  enum { kClosed, kLiteral, kBroken, kOpen } kind;
  size_t end;       // just past the closing quote
  size_t cell_end;  // past any spaces after it
};

// A quote that closes in mid-cell is plain text if that is on its own line, as in `"Weird Al" Y`.
// If it is on a later line, the first quote was never closed and would swallow rows.
Quoted read_quoted(std::string_view text, size_t open, Dialect dialect) {
  const char delimiter = dialect.delimiter;
  size_t at = open + 1;
  for (;; at += 2) {
    at = find_quote(text, at, dialect);
    if (at == kNone) return {Quoted::kOpen, text.size(), text.size()};
    if (at + 1 == text.size() || text[at + 1] != dialect.quote) break;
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
  bool unfinished = false;  // whether more text might continue it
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
    if (dialect.quote && at < text.size() && text[at] == dialect.quote) {
      const Quoted quoted = read_quoted(text, at, dialect);
      record.broken = quoted.kind == Quoted::kBroken || quoted.kind == Quoted::kOpen;
      record.unfinished = quoted.kind == Quoted::kOpen;
      if (record.broken) break;
      quoting = quoted.kind == Quoted::kClosed ? Quoting::kQuoted : Quoting::kStray;
      if (quoting == Quoting::kQuoted)
        cell = text.substr(at, quoted.end - at), at = quoted.cell_end;
    }
    if (quoting == Quoting::kQuoted) {
      record.lines += line_ends(cell);
    } else {
      at = plain_end(text, at, dialect);
      cell = text.substr(start, at - start);
      if (dialect.escape) record.lines += line_ends(cell);
      record.unfinished = at == text.size();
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

bool is_null(std::string_view cell, Dialect dialect) {
  return cell.size() == 2 && is_escape(cell[0], dialect) && cell[1] == 'N';
}

// A cell's value. Outside quotes, \N is empty and letters stand for control characters, as in
// the exports of databases. An escape that means nothing stays, and is counted in `idle`.
std::string value_of(std::string_view cell, Quoting quoting, Dialect dialect, size_t& idle) {
  constexpr std::string_view kLetters = "tnrbfvZ0", kControls("\t\n\r\b\f\v\x1a\0", 8);
  std::string out;
  if (is_null(cell, dialect)) return out;
  const bool quoted = quoting == Quoting::kQuoted;
  if (quoted) cell = cell.substr(1, cell.size() - 2);
  for (size_t at = 0; at < cell.size(); ++at) {
    char c = cell[at];
    if (quoted && c == dialect.quote) {
      ++at;
    } else if (is_escape(c, dialect) && at + 1 < cell.size()) {
      const char next = cell[at + 1];
      const size_t letter = quoted ? kNone : kLetters.find(next);
      if (next == c || next == dialect.delimiter || ends_line(next) || next == '"' ||
          next == '\'' || (dialect.quote && next == dialect.quote))
        c = next, ++at;
      else if (letter != kNone)
        c = kControls[letter], ++at;
      else
        ++idle;
    }
    out += c;
  }
  return out;
}

void append_quoted(std::string& out, std::string_view cell) {
  out += '"';
  for (char c : cell) out.append(c == '"' ? 2 : 1, c);
  out += '"';
}

void append_cell(Mended& mended, std::string_view cell, Quoting quoting, Dialect dialect) {
  const bool quoted = quoting == Quoting::kQuoted;
  if (has_escape(cell, dialect) || (quoted && dialect.quote != '"')) {
    mended.nulls += is_null(cell, dialect);
    append_quoted(mended.text, value_of(cell, quoting, dialect, mended.idle_escapes));
  } else if (!quoted && cell.starts_with('"')) {
    append_quoted(mended.text, cell);
  } else {
    mended.text += cell;
  }
}

Record pass_record(std::string_view text, size_t at, Dialect dialect) {
  return read_record(text, at, dialect, [](size_t, std::string_view, Quoting) {});
}

// With escapes, a line's end says nothing by itself, so each record is walked.
size_t size_of_finished(std::string_view text, Dialect dialect) {
  size_t at = 0;
  while (at < text.size()) {
    const Record record = pass_record(text, at, dialect);
    if (record.unfinished) break;
    at = record.next;
  }
  return at;
}

}  // namespace

Cut cut_records(std::string_view text, Dialect dialect, bool last) {
  if (has_escape(text, dialect))
    return {last ? text.size() : size_of_finished(text, dialect), false};
  bool regular = true;
  size_t record = 0;  // the start of the last record that is known to have begun
  for (size_t from = 0, at; dialect.quote && (at = text.find(dialect.quote, from)) != kNone;) {
    size_t start = at;
    while (start > from && !ends_line(text[start - 1])) --start;
    if (start > from) record = start;
    size_t before = at;
    while (dialect.padded && before > record && text[before - 1] == ' ') --before;
    from = at + 1;
    if (before > record && text[before - 1] != dialect.delimiter) continue;
    const Quoted cell = read_quoted(text, at, dialect);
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
    const Record record = pass_record(text, at, dialect);
    count -= record.filled > 0;
    at = record.next;
  }
  return at;
}

Row read_row(std::string_view text, size_t at, Dialect dialect, size_t most) {
  require(at <= text.size(), "the record starts past the end of the text");
  Row row;
  size_t idle = 0;
  const auto take = [&](size_t index, std::string_view cell, Quoting quoting) {
    if (index < most) row.cells.push_back(value_of(cell, quoting, dialect, idle));
  };
  Record record = read_record(text, at, dialect, take);
  row.stray = record.stray, row.broken = record.broken;
  if (record.broken) {
    row.cells.clear();
    record = read_record(text, at, {dialect.delimiter, 0, dialect.padded, dialect.escape}, take);
  }
  row.next = record.next, row.lines = record.lines;
  return row;
}

Survey survey_lines(std::string_view text, Dialect dialect, std::string_view header) {
  Survey survey;
  survey.null_mark = text.find("\\N") != kNone;
  const auto look = [&](size_t start, size_t end) {
    if (start == text.size()) return;
    std::string_view line = text.substr(start, end - start);
    if (line.ends_with('\r')) line.remove_suffix(1);
    survey.blank |= std::all_of(line.begin(), line.end(), [&](char c) {
      return c == dialect.delimiter || c == dialect.quote || is_space(c);
    });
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
    const size_t nulls = mended.nulls;
    bool quoted = false;
    const Record record =
        read_record(text, at, dialect, [&](size_t index, auto cell, Quoting quoting) {
          if (index >= width) return;
          if (index) out += dialect.delimiter;
          append_cell(mended, cell, quoting, dialect);
          quoted |= quoting == Quoting::kQuoted;
        });
    if (!mended.uneven && !nulls) mended.first_odd_line = line;
    const bool misquoted = record.broken || record.stray;
    mended.misquoted += misquoted;
    if (misquoted || (record.filled && record.cells != width)) mended.uneven += record.lines;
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

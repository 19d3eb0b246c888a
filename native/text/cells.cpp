#include "text/cells.hpp"

namespace tallymark {
namespace {

constexpr u64 kOnes = 0x0101010101010101;
constexpr size_t kShort = 32;

// The lowest bit that is set is in the first byte that equals `c`.
TALLYMARK_INLINE u64 first_equal(u64 word, char c) {
  const u64 x = word ^ kOnes * u8(c);
  return (x - kOnes) & ~x & kOnes * 0x80;
}

template <class... Char>
TALLYMARK_INLINE const char* find_any(const char* at, const char* end, Char... wanted) {
  for (; end - at >= 8; at += 8) {
    const u64 word = load<u64>(at);
    if (const u64 found = (first_equal(word, wanted) | ...))
      return at + std::countr_zero(found) / 8;
  }
  while (at < end && ((*at != wanted) && ...)) ++at;
  return at;
}

struct Builder {
  CellColumn column;
  size_t size = 0;

  // `end` is that of all the text. A short cell is copied with what follows it, which is quicker.
  TALLYMARK_INLINE void append(const char* from, const char* to, const char* end) {
    const size_t count = size_t(to - from);
    if (size + count + kShort > column.bytes.size()) [[unlikely]]
      column.bytes.resize(2 * (size + count + kShort));
    u8* const out = column.bytes.data() + size;
    size += count;
    if (count <= kShort && size_t(end - from) >= kShort) {
      std::memcpy(out, from, kShort);
    } else {
      std::memcpy(out, from, count);
    }
  }
};

}  // namespace

std::optional<CellTable> split_cells(std::string_view text, char delimiter, char quote,
                                     size_t width, std::span<const size_t> wanted) {
  require(width && text.size() <= INT32_MAX, "these records cannot be split");
  std::vector<Builder> builders(wanted.size());
  std::vector<Builder*> at_place(width);
  for (size_t i = 0; i < wanted.size(); ++i) {
    require(wanted[i] < width && !at_place[wanted[i]], "no such column, or one that is repeated");
    at_place[wanted[i]] = &builders[i];
    builders[i].column.offsets.assign(1, 0);
  }
  const char *at = text.data(), *const end = at + text.size();
  size_t rows = 0, room = 0;
  while (at < end) {
    if (*at == '\n' || *at == '\r') {
      ++at;
      continue;
    }
    if (rows == room) {  // the first rows show how much room all will need
      const double growth = rows ? 1.05 * double(text.size()) / double(at - text.data()) : 0;
      room = std::max(size_t(growth * double(rows)), rows + rows / 4 + 64);
      for (Builder& builder : builders) {
        builder.column.offsets.resize(room + 1);
        builder.column.bytes.reserve(size_t(growth * double(builder.size)) + kShort);
        builder.column.bytes.resize(builder.column.bytes.capacity());
      }
    }
    ++rows;
    for (size_t place = 0; place < width; ++place) {
      Builder* const builder = at_place[place];
      for (bool quoted = at < end && *at == quote && quote; quoted;) {
        const char* const close = find_any(++at, end, quote);
        if (close == end) return std::nullopt;
        quoted = close + 1 < end && close[1] == quote;
        if (builder) builder->append(at, close + quoted, end);
        at = close + 1;
      }
      const char* const stop = find_any(at, end, delimiter, '\n', '\r');
      if (builder) {
        builder->append(at, stop, end);
        builder->column.offsets[rows] = i32(builder->size);
      }
      if ((stop < end && *stop == delimiter) != (place + 1 < width)) return std::nullopt;
      at = stop + (stop < end);
    }
  }
  CellTable table{rows, {}};
  for (Builder& builder : builders) {
    builder.column.offsets.resize(rows + 1), builder.column.bytes.resize(builder.size);
    table.columns.push_back(std::move(builder.column));
  }
  return table;
}

}  // namespace tallymark

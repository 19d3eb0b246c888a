#include "moments/cell_code.hpp"

#include <array>

#include "core/prefix_code.hpp"
#include "simd/loops.hpp"

namespace tallymark {
namespace {

// A symbol stands for a cell's class of size and for the strides, up to three, in the gap before
// it. Symbol 0 stands for four strides and no cell.
constexpr u32 kStrides = 4, kClasses = 125, kSymbols = 1 + kStrides * kClasses, kLongest = 12;

// Sizes 1, 2 and 3 have a class each, and then each octave has two.
constexpr u32 class_of(u64 size) {
  const int top = std::bit_width(size) - 1;
  return top < 1 ? 0 : u32(2 * top - 1) + u32(size >> (top - 1) & 1);
}
constexpr u32 extra_bits(u32 kind) { return kind < 3 ? 0 : (kind - 1) / 2; }
constexpr u64 least_size(u32 kind) { return kind ? u64(3 - kind % 2) << extra_bits(kind) : 1; }

constexpr auto kSmallClasses = [] {
  std::array<u8, 1024> classes{};
  for (u64 size = 1; size < classes.size(); ++size) classes[size] = u8(class_of(size));
  return classes;
}();

// A stride is 2^shift buckets, and about half of the mean distance between cells.
u32 shift_for(size_t buckets, size_t cells) {
  return u32(std::max(int(std::bit_width(buckets / cells)) - 2, 0));
}

// The symbols in use are 0, and those of the classes from `first` on.
u32 symbol_after(u32 symbol, u32 first) { return symbol ? symbol + 1 : 1 + kStrides * first; }

// For a level with too few cells to pay for lengths of its own.
std::vector<u8> usual_lengths(u32 first, u32 last) {
  std::vector<u8> lengths(1 + kStrides * (last + 1));
  lengths[0] = 2;
  for (u32 symbol = symbol_after(0, first); symbol < lengths.size(); ++symbol)
    lengths[symbol] = u8(2 + (symbol - 1) % kStrides / 2 + u32(std::bit_width(last - first)));
  return lengths;
}

// Chooses the lengths of the codes, and writes them.
std::vector<u8> write_lengths(const u32* counts, BitWriter& out) {
  u32 first = kClasses, last = 0;
  for (u32 symbol = 1; symbol < kSymbols; ++symbol) {
    if (counts[symbol]) last = (symbol - 1) / kStrides, first = std::min(first, last);
  }
  for (const u32 small : {first, last - first})
    small < 3 ? out.put(small, 2) : out.put(3 + 4 * small, 9);
  const std::vector<u8> usual = usual_lengths(first, last);
  const std::vector<u8> own = code_lengths({counts, usual.size()}, kLongest);
  i64 saved = 0;
  for (u32 at = 0; at < own.size(); at = symbol_after(at, first))
    saved += i64(counts[at]) * (usual[at] - own[at]) - (own[at] ? 5 : 1);
  out.put(saved > 0, 1);
  if (saved <= 0) return usual;
  for (u32 at = 0; at < own.size(); at = symbol_after(at, first))
    own[at] ? out.put(1 + 2 * own[at], 5) : out.put(0, 1);
  return own;
}

std::vector<u8> read_lengths(BitReader& in) {
  const auto small = [&] {
    const u64 value = in.take(2);
    return u32(value < 3 ? value : in.take(7));
  };
  const u32 first = small(), last = first + small();
  if (last >= kClasses) throw FormatError("a coded cell is too big");
  std::vector<u8> lengths = usual_lengths(first, last);
  if (!in.take(1)) return lengths;
  for (u32 at = 0; at < lengths.size(); at = symbol_after(at, first)) {
    const bool used = in.take(1);
    lengths[at] = u8(used ? in.take(4) : 0);
    if (used && (!lengths[at] || lengths[at] > kLongest))
      throw FormatError("a code has a wrong length");
  }
  return lengths;
}

// What a symbol means. Its code is followed by a sign, the gap's last bits and the size's.
struct Meaning {
  u64 least = 0, size_mask = 0;
  u32 gap = 0;
  u16 code = 0;
  u8 length = 0, head = 0;  // the bits of the code, and those up to the size's
  u32 all = 0;
};

std::vector<Meaning> meanings_of(std::span<const u8> lengths, u32 shift) {
  const std::vector<u16> codes = canonical_codes(lengths);
  std::vector<Meaning> meanings(lengths.size());
  meanings[0] = {0, 0, kStrides << shift, codes[0], lengths[0], lengths[0], lengths[0]};
  for (u32 symbol = 1; symbol < lengths.size(); ++symbol) {
    const u32 kind = (symbol - 1) / kStrides, extra = extra_bits(kind);
    const u8 length = lengths[symbol], head = u8(length + 1 + shift);
    meanings[symbol] = {least_size(kind),
                        (u64(1) << extra) - 1,
                        (symbol - 1) % kStrides << shift,
                        codes[symbol],
                        length,
                        head,
                        head + extra};
  }
  return meanings;
}

// Overwrites each cell's bucket with the gap before it.
BitWriter encode_level(LevelCells& level, u32 shift, u16* symbols, BitWriter header) {
  u32* gaps = level.buckets.data();
  const i64* values = level.values.data();
  const size_t size = level.size;
  for (size_t i = size - 1; i; --i) gaps[i] -= gaps[i - 1] + 1;
  u32 leaps = 0;
  for (size_t i = 0; i < size; ++i) leaps += (gaps[i] >> shift) / kStrides;
  for (size_t i = 0; i < size; ++i) {
    const u64 amount = magnitude(values[i]);
    u32 kind = kSmallClasses[amount % kSmallClasses.size()];
    if (amount >= kSmallClasses.size()) [[unlikely]]
      require((kind = class_of(amount)) < kClasses, "a cell is out of range");
    symbols[i] = u16(1 + kStrides * kind + (gaps[i] >> shift) % kStrides);
  }
  u32 counts[2][kSymbols] = {{leaps}};  // two, so that equal symbols wait less
  loops::scatter(
      size, [=](size_t i) { return symbols[i]; },
      [&](u64 symbol, size_t i) { ++counts[i % 2][symbol]; });
  for (u32 symbol = 0; symbol < kSymbols; ++symbol) counts[0][symbol] += counts[1][symbol];
  const std::vector<Meaning> table = meanings_of(write_lengths(counts[0], header), shift);

  const Meaning* meanings = table.data();
  const u32 leap = kStrides << shift, gap_mask = (1 << shift) - 1;
  const auto head_of = [=](size_t i, const Meaning& is) {
    return is.code | (2 * u64(gaps[i] & gap_mask) + (values[i] < 0)) << is.length;
  };
  BitWriter out = header;
  // A cell's bits are worked out ahead, above their number, unless they are many or need a leap.
  loops::scatter(
      size,
      [=](size_t i) __attribute__((always_inline)) -> u64 {
        const Meaning& is = meanings[symbols[i]];
        const u64 bits = head_of(i, is) | (magnitude(values[i]) - is.least) << is.head;
        return (bits << 8 | is.all) | (gaps[i] >= leap ? 255 : 0);
      },
      [&](u64 ready, size_t i) __attribute__((always_inline)) {
        if (u8(ready) <= 56) [[likely]]
          return out.put(ready >> 8, u8(ready));
        for (u32 gap = gaps[i]; gap >= leap; gap -= leap)
          out.put(meanings[0].code, meanings[0].length);
        const Meaning& is = meanings[symbols[i]];
        const u64 rest = magnitude(values[i]) - is.least;
        const u32 extra = is.all - is.head, low = extra / 2;
        out.put(head_of(i, is), is.head);
        out.put(rest & ((u64(1) << low) - 1), low);
        out.put(rest >> low, extra - low);
      });
  return out;
}

BitReader decode_level(BitReader header, size_t buckets, LevelCells& level) {
  const u32 shift = shift_for(buckets, level.size);
  const std::vector<u8> lengths = read_lengths(header);
  BitReader in = header;
  std::vector<Meaning> table = meanings_of(lengths, shift);
  // For each run of bits: the symbol that it starts with, and all that symbol's bits.
  const size_t runs = size_t(1) << *std::max_element(lengths.begin(), lengths.end());
  struct {
    u16 symbol, all;
  } starts[1 << kLongest];
  std::memset(starts, 0, runs * sizeof *starts);
  for (u16 symbol = 0; symbol < lengths.size(); ++symbol) {
    if (!lengths[symbol]) continue;
    for (size_t run = table[symbol].code; run < runs; run += size_t(1) << lengths[symbol])
      starts[run] = {symbol, u16(table[symbol].all)};
  }

  const Meaning* meanings = table.data();
  u32* numbers = level.buckets.data();
  i64* values = level.values.data();
  const u64 gap_mask = (u64(1) << shift) - 1;
  size_t next = 0;
  for (size_t i = 0, size = level.size; i < size;) {
    const u64 bits = in.peek();
    const auto start = starts[bits & (runs - 1)];
    const Meaning& is = meanings[start.symbol];
    next += is.gap;
    if (!start.symbol) [[unlikely]] {
      if (!start.all) throw FormatError("a coded table has a code that means nothing");
      if (next >= buckets) throw FormatError("a coded cell is past the end of its level");
      in.position += start.all;
      continue;
    }
    u64 rest = bits >> is.head & is.size_mask;
    if (start.all <= 56) [[likely]] {
      in.position += start.all;
    } else {
      in.position += is.head;
      rest = in.take(16);
      rest |= in.take(is.all - is.head - 16) << 16;
    }
    const u64 after = bits >> is.length, negative = 0 - (after & 1);
    next += after >> 1 & gap_mask;
    numbers[i] = u32(next++);
    values[i++] = i64(((is.least + rest) ^ negative) - negative);
  }
  if (next > buckets) throw FormatError("a coded cell is past the end of its level");
  return in;
}

}  // namespace

CodedCells encode_cells(const Cells& cells, u64 divisor) {
  CodedCells coded{Buffer<u8>(16), 0};
  Buffer<u16> symbols;
  BitWriter out{coded.code.data()};
  cells.for_levels([&](int level, LevelCells& found) {
    // A cell takes at most 12 + 1 + 22 + 61 bits, and there is at most one leap for each.
    const size_t written = size_t(out.at - coded.code.data());
    coded.code.resize(written + 1);
    coded.code.resize(written + 14 * found.size + kSymbols);
    out.at = coded.code.data() + written;
    symbols.resize(found.size);
    for (; coded.levels < level; ++coded.levels) out.put(0, 5);
    ++coded.levels;
    for (size_t i = 0; divisor > 1 && i < found.size; ++i) found.values[i] /= i64(divisor);
    const u32 width = u32(std::bit_width(found.size));
    out.put(width | (found.size - std::bit_floor(found.size)) << 5, 4 + width);
    out = encode_level(found, shift_for(cells.buckets(), found.size), symbols.data(), out);
  });
  out.put(31, 5);
  coded.code.resize(size_t(out.end() - coded.code.data()));
  return coded;
}

u128 decode_cells(std::string_view code, int levels, u64 divisor, Cells& cells) {
  BitReader in{code};
  LevelCells found(std::min(cells.buckets(), 4 * code.size()));  // a cell takes two bits or more
  u128 mass = 0;
  for (int level = 0;; ++level) {
    const u32 width = u32(in.take(5));
    if (in.position > 8 * code.size()) throw FormatError("a coded table ends early");
    if (width == 31) break;
    if (level == levels) throw FormatError("a coded table has too many levels");
    if (!width) continue;
    found.size = (size_t(1) << (width - 1)) + in.take(width - 1);
    if (found.size >= found.values.size()) throw FormatError("a coded level has too many cells");
    in = decode_level(in, cells.buckets(), found);
    for (size_t i = 0; divisor > 1 && i < found.size; ++i) {
      i64& value = found.values[i];
      if (__builtin_mul_overflow(value, divisor, &value) || value == INT64_MIN)
        throw FormatError("a coded cell is too big");
    }
    for (size_t i = 0; i < found.size; ++i) mass += magnitude(found.values[i]);
    cells.add_level(level, found);
  }
  if (in.peek() || (in.position + 7) / 8 != code.size())
    throw FormatError("a coded table has bytes left over");
  return mass;
}

}  // namespace tallymark

// A run of keys from any container, hashed on demand in blocks that fit the nearest cache.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "keys/names.hpp"

namespace tallymark {

constexpr size_t kBlock = 512;

// The one type that all of a column's keys have, where each fits a word. A float's word is its
// bits. Any other number or time is its word times 10^exponent, and a time counts seconds.
struct Plain {
  Type type = Type::kMissing;  // for a column that has no such type
  i32 exponent = 0;

  bool operator==(const Plain&) const = default;

  Time time(u64 word) const {
    i64 per_second = 1;
    for (i32 digit = exponent; digit < 0; ++digit) per_second *= 10;
    const i64 rest = i64(word) % per_second, borrow = rest < 0;
    return {i64(word) / per_second - borrow,
            u32((rest + borrow * per_second) * (1000000000 / per_second))};
  }

  void name(u64 word, NameWriter out) const {
    if (type == Type::kMissing) return out.missing();
    if (type == Type::kInteger) return out.integer(i64(word));
    if (type == Type::kFloat) return out.real(std::bit_cast<double>(word));
    if (type != Type::kDecimal) return out.time(type, time(word));
    out.decimal(reinterpret_cast<const u8*>(&word), sizeof word, exponent);
  }
};

// One key of a plain type. For text, the word is the address of `size` bytes.
struct Cell {
  u64 word;
  u32 size;
  bool present;
};

struct Keys;

// A column as places among fewer values. A negative code is missing.
struct Coded {
  const Keys* values = nullptr;
  const i64* codes = nullptr;
};

// No method needs the GIL. A missing key hashes to `hasher.missing()`.
struct Column {
  explicit Column(const Hasher& hasher) : hasher(hasher) {}
  virtual ~Column() = default;

  // Writes the fingerprints of at most kBlock rows.
  virtual void hash(size_t start, size_t count, u64* out) const = 0;
  virtual void name(size_t row, NameWriter out) const = 0;

  // Where fingerprints are stored already, or the keys are plain int64, kernels read them in place.
  virtual const u64* hashed() const { return nullptr; }
  virtual const u64* integers() const { return nullptr; }

  // Likewise for a dictionary.
  virtual Coded coded() const { return {}; }

  // Likewise for the words of a plain type, of which none is missing unless it is a NaN.
  virtual const u64* words() const { return nullptr; }

  // Writes the cells of some rows, in the column's plain type. Returns false if one does not fit.
  virtual Plain plain() const { return {}; }
  virtual bool read(size_t, size_t, Cell*) const { return false; }

  const Hasher hasher;
  bool may_miss = false;
  std::shared_ptr<const void> owner;  // keeps borrowed buffers alive
};

using ColumnPtr = std::shared_ptr<Column>;

struct Keys {
  ColumnPtr column;
  size_t start;
  size_t size;

  const Hasher& hasher() const { return column->hasher; }
  void name(size_t row, NameWriter out) const { column->name(start + row, out); }
  bool read(size_t from, size_t count, Cell* out) const {
    return column->read(start + from, count, out);
  }
  Keys slice(size_t from, size_t count) const { return {column, start + from, count}; }

  void hash(size_t from, size_t count, u64* out) const {
    for (size_t at = 0; at < count; at += kBlock) {
      column->hash(start + from + at, std::min(kBlock, count - at), out + at);
    }
  }

  // The fingerprints of at most kBlock rows, in `buffer` unless they are stored already.
  const u64* block(size_t from, size_t count, u64* buffer) const {
    if (const u64* stored = column->hashed()) return stored + start + from;
    column->hash(start + from, count, buffer);
    return buffer;
  }

  // Calls visit(fingerprints, count, first row) for each block in turn.
  template <class Visit>
  TALLYMARK_INLINE void for_blocks(Visit visit) const {
    alignas(64) u64 buffer[kBlock];
    for (size_t at = 0; at < size; at += kBlock) {
      const size_t count = std::min(kBlock, size - at);
      visit(block(at, count, buffer), count, at);
    }
  }
};

// The cells of these rows, a run of neighbours at a time. A negative row is missing.
template <class Row>
bool read_rows(const Keys& keys, const Row* rows, size_t count, Cell* out) {
  for (size_t from = 0, to; from < count; from = to) {
    out[from] = {}, to = from + 1;
    if (i64(rows[from]) < 0) continue;
    while (to < count && rows[to] == rows[to - 1] + 1) ++to;
    if (!keys.read(size_t(rows[from]), to - from, out + from)) return false;
  }
  return true;
}

}  // namespace tallymark

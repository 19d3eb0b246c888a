// A run of keys from any container, hashed on demand in blocks that fit the nearest cache.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "keys/names.hpp"

namespace tallymark {

constexpr size_t kBlock = 512;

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

}  // namespace tallymark

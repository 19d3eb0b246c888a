#include "keys/nested.hpp"

#include "keys/stored.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

struct Nullable final : Column {
  Nullable(Keys inner, const u8* validity, size_t offset, bool readable)
      : Column(inner.hasher()),
        inner(std::move(inner)),
        validity(validity),
        offset(offset),
        readable(readable) {
    may_miss = true;
  }
  bool valid(size_t row) const { return validity[(offset + row) / 8] >> (offset + row) % 8 & 1; }

  void hash(size_t start, size_t count, u64* out) const override {
    const u64 missing = hasher.missing();
    if (readable) {
      inner.hash(start, count, out);
      for (size_t i = 0; i < count; ++i) out[i] ^= (out[i] ^ missing) & (u64(valid(start + i)) - 1);
      return;
    }
    for (size_t from = 0, to = 0; from < count; from = ++to) {
      while (to < count && valid(start + to)) ++to;
      inner.hash(start + from, to - from, out + from);
      if (to < count) out[to] = missing;
    }
  }
  void name(size_t row, NameWriter out) const override {
    valid(row) ? inner.name(row, out) : out.missing();
  }
  Plain plain() const override { return inner.column->plain(); }
  bool read(size_t start, size_t count, Cell* out) const override {
    if (readable && inner.read(start, count, out)) {
      for (size_t i = 0; i < count; ++i) out[i].present &= valid(start + i);
      return true;
    }
    for (size_t i = 0; i < count; ++i) {
      out[i] = {};
      if (valid(start + i) && !inner.read(start + i, 1, out + i)) return false;
    }
    return true;
  }

  Keys inner;
  const u8* validity;
  size_t offset;
  bool readable;
};

struct Combination final : Column {
  Combination(const Hasher& hasher, std::vector<Keys> parts)
      : Column(hasher), parts(std::move(parts)) {}
  void hash(size_t start, size_t count, u64* out) const override {
    u64 buffer[kBlock];
    std::fill_n(out, count, hasher.open());
    for (const Keys& part : parts) {
      const u64* fingerprints = part.block(start, count, buffer);
      for (size_t i = 0; i < count; ++i) out[i] += fingerprints[i];
      kernels().mix(out, count, 0, out);
    }
    for (size_t i = 0; i < count; ++i) out[i] += parts.size();
    kernels().mix(out, count, 0, out);
  }
  void name(size_t row, NameWriter out) const override {
    out.combination(parts.size());
    for (const Keys& part : parts) part.name(row, out);
  }

  std::vector<Keys> parts;
};

struct Lists final : Column {
  Lists(Keys items, Span span)
      : Column(items.hasher()), items(std::move(items)), span(std::move(span)) {}
  void hash(size_t start, size_t count, u64* out) const override {
    for (size_t i = 0; i < count; ++i) {
      const auto [first, length] = span(start + i);
      u64 state = hasher.open();
      items.slice(first, length).for_blocks([&](const u64* parts, size_t size, size_t) {
        for (size_t part = 0; part < size; ++part) state = Hasher::join(state, parts[part]);
      });
      out[i] = Hasher::join(state, length);
    }
  }
  void name(size_t row, NameWriter out) const override {
    const auto [first, length] = span(row);
    out.combination(length);
    for (size_t part = 0; part < length; ++part) items.name(first + part, out);
  }

  Keys items;
  Span span;
};

struct Dictionary final : Column {
  Dictionary(Keys values, std::vector<i64> codes)
      : Column(values.hasher()), values(std::move(values)), codes(std::move(codes)) {}
  void hash(size_t start, size_t count, u64* out) const override {
    const u64* stored = values.column->hashed();
    for (size_t i = 0; i < count; ++i) {
      const i64 code = codes[start + i];
      if (code < 0) {
        out[i] = hasher.missing();
      } else if (stored) {
        out[i] = stored[values.start + size_t(code)];
      } else {
        values.hash(size_t(code), 1, out + i);
      }
    }
  }
  void name(size_t row, NameWriter out) const override {
    codes[row] < 0 ? out.missing() : values.name(size_t(codes[row]), out);
  }
  Coded coded() const override { return {&values, codes.data()}; }
  Plain plain() const override { return values.column->plain(); }
  bool read(size_t start, size_t count, Cell* out) const override {
    return read_rows(values, codes.data() + start, count, out);
  }

  Keys values;
  std::vector<i64> codes;
};

struct Chain final : Column {
  using Column::Column;
  size_t chunk_of(size_t row) const {
    return size_t(std::upper_bound(starts.begin(), starts.end(), row) - starts.begin()) - 1;
  }
  void hash(size_t start, size_t count, u64* out) const override {
    for (size_t chunk = chunk_of(start); count; ++chunk) {
      const size_t part = std::min(count, starts[chunk + 1] - start);
      chunks[chunk].hash(start - starts[chunk], part, out);
      start += part, out += part, count -= part;
    }
  }
  void name(size_t row, NameWriter out) const override {
    const size_t chunk = chunk_of(row);
    chunks[chunk].name(row - starts[chunk], out);
  }
  Plain plain() const override {
    const Plain first = chunks.empty() ? Plain{} : chunks[0].column->plain();
    const auto alike = [&](const Keys& chunk) { return chunk.column->plain() == first; };
    return std::all_of(chunks.begin(), chunks.end(), alike) ? first : Plain{};
  }
  bool read(size_t start, size_t count, Cell* out) const override {
    for (size_t chunk = chunk_of(start); count; ++chunk) {
      const size_t part = std::min(count, starts[chunk + 1] - start);
      if (!chunks[chunk].read(start - starts[chunk], part, out)) return false;
      start += part, out += part, count -= part;
    }
    return true;
  }

  std::vector<Keys> chunks;
  std::vector<size_t> starts{0};
};

}  // namespace

Keys with_validity(const Keys& keys, const u8* validity, size_t offset, bool readable) {
  return {std::make_shared<Nullable>(keys, validity, offset, readable), 0, keys.size};
}

Keys combination(const Hasher& hasher, std::vector<Keys> parts, size_t size) {
  for (const Keys& part : parts) require(part.size >= size, "a part of a combination is short");
  return {std::make_shared<Combination>(hasher, std::move(parts)), 0, size};
}

Keys lists(const Keys& items, Span span, size_t size) {
  return {std::make_shared<Lists>(items, std::move(span)), 0, size};
}

Keys dictionary(const Keys& values, std::vector<i64> codes) {
  const size_t size = codes.size();
  u64 negative = 0, past = 0;  // by their top bits, which vectors do well
  for (i64 code : codes) negative |= u64(code), past |= (values.size - 1 - u64(code)) & ~u64(code);
  if (past >> 63) throw InputError("a dictionary code points past its dictionary");
  // A short slice of a long dictionary hashes just the values that it uses.
  const Keys source = values.size <= 2 * size ? hash_once(values, {}) : values;
  auto column = std::make_shared<Dictionary>(source, std::move(codes));
  column->may_miss = negative >> 63 || source.column->may_miss;
  return {column, 0, size};
}

void join_cells(const Keys& cells, u64 name, u64* rows) {
  const u64 blanks[] = {cells.hasher().missing(), cells.hasher().bytes(nullptr, 0)};
  cells.for_blocks([&](const u64* block, size_t count, size_t first) {
    kernels().join(block, count, name, blanks, rows + first);
  });
}

Keys chain(const Hasher& hasher, std::vector<Keys> chunks) {
  if (chunks.size() == 1) return chunks[0];
  auto column = std::make_shared<Chain>(hasher);
  for (const Keys& chunk : chunks) {
    column->starts.push_back(column->starts.back() + chunk.size);
    column->may_miss |= chunk.column->may_miss;
  }
  column->chunks = std::move(chunks);
  return {column, 0, column->starts.back()};
}

}  // namespace tallymark

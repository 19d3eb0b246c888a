// Columns of strings of any length.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

struct Bytes {
  const u8* data;
  size_t size;
};

// `Layout` maps a row to its Bytes.
template <class Layout>
struct Strings final : Column {
  Strings(const Hasher& hasher, Type type, Layout layout)
      : Column(hasher), type(type), layout(std::move(layout)) {}
  void hash(size_t start, size_t count, u64* __restrict out) const override {
    for (size_t i = 0; i < count; ++i) {
      const Bytes text = layout(start + i);
      out[i] = hasher.bytes(text.data, text.size);
    }
  }
  void name(size_t row, NameWriter out) const override {
    const Bytes text = layout(row);
    out.bytes(type, text.data, text.size);
  }

  Plain plain() const override { return {type, 0}; }
  bool read(size_t start, size_t count, Cell* out) const override {
    for (size_t i = 0; i < count; ++i) {
      const Bytes text = layout(start + i);
      out[i] = {reinterpret_cast<u64>(text.data), u32(std::min<size_t>(text.size, UINT32_MAX)),
                true};
    }
    return true;
  }

  Type type;
  Layout layout;
};

template <class Layout>
ColumnPtr strings(const Hasher& hasher, Type type, Layout layout) {
  return std::make_shared<Strings<Layout>>(hasher, type, std::move(layout));
}

}  // namespace tallymark

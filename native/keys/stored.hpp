// Columns whose fingerprints are computed once and kept.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

// A vector that leaves new elements uninitialised.
template <class T>
struct Untouched : std::allocator<T> {
  template <class U>
  struct rebind {
    using other = Untouched<U>;
  };
  template <class U, class... Args>
  void construct(U* at, Args&&... args) {
    if constexpr (sizeof...(Args) > 0) ::new (at) U(std::forward<Args>(args)...);
  }
};
template <class T>
using Buffer = std::vector<T, Untouched<T>>;

// For the bindings, which are optimised too lightly to drop a destructor's empty loop.
template <class T>
void delete_buffer(void* buffer) noexcept;

struct Stored : Column {
  using Column::Column;
  void hash(size_t start, size_t count, u64* out) const override {
    std::copy_n(fingerprints.data() + start, count, out);
  }
  const u64* hashed() const override { return fingerprints.data(); }

  Buffer<u64> fingerprints;
};

// Some rows of another column, or all of them where `rows` is empty.
struct Picked final : Stored {
  explicit Picked(Keys source) : Stored(source.hasher()), source(std::move(source)) {}
  void name(size_t row, NameWriter out) const override {
    source.name(rows.empty() ? row : rows[row], out);
  }
  Plain plain() const override { return source.column->plain(); }
  bool read(size_t start, size_t count, Cell* out) const override {
    if (rows.empty()) return source.read(start, count, out);
    return read_rows(source, rows.data() + start, count, out);
  }

  Keys source;
  Buffer<u32> rows;
};

// Keys that carry their own names, or none if nobody will ask for them.
struct Recorded final : Stored {
  using Stored::Stored;
  void name(size_t row, NameWriter out) const override {
    require(row < ends.size(), "these keys were recorded without names");
    const size_t start = row ? ends[row - 1] : 0;
    out.out.append(names, start, ends[row] - start);
  }

  std::string names;
  std::vector<size_t> ends;
};

inline Keys all_of(std::shared_ptr<Stored> column) {
  const size_t size = column->fingerprints.size();
  return {std::move(column), 0, size};
}

// The same keys, hashed now. Those whose fingerprint is among `blanks` become missing.
Keys hash_once(const Keys& keys, const std::vector<u64>& blanks);

// The keys that are not missing and whose weight, if there are weights, is not zero.
struct Present {
  Keys keys;
  Buffer<i64> weights;
  size_t missing;
};
Present present(const Keys& keys, const i64* weights);

// Keys from exactly `count` names laid end to end. Throws FormatError.
Keys from_names(const Hasher& hasher, std::string_view names, size_t count);

}  // namespace tallymark

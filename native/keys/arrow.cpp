#include "keys/arrow.hpp"

#include "keys/flat.hpp"
#include "keys/nested.hpp"
#include "keys/strings.hpp"

namespace tallymark {
namespace {

struct Nulls final : Column {
  explicit Nulls(const Hasher& hasher) : Column(hasher) { may_miss = true; }
  void hash(size_t, size_t count, u64* out) const override {
    std::fill_n(out, count, hasher.missing());
  }
  void name(size_t, NameWriter out) const override { out.missing(); }
};

bool bit(const u8* bits, size_t at) { return bits[at / 8] >> at % 8 & 1; }

struct Bits final : Column {
  Bits(const Hasher& hasher, const u8* bits) : Column(hasher), bits(bits) {}
  void hash(size_t start, size_t count, u64* out) const override {
    const u64 values[2] = {hasher.integer(0), hasher.integer(1)};
    for (size_t i = 0; i < count; ++i) out[i] = values[bit(bits, start + i)];
  }
  void name(size_t row, NameWriter out) const override { out.boolean(bit(bits, row)); }
  const u8* bits;
};

template <class T>
size_t entry(const u8* buffer, size_t at) {
  return size_t(load<T>(buffer + sizeof(T) * at));
}

std::string_view extension_name(const ArrowSchema& schema) {
  const char* at = schema.metadata;
  if (!at) return {};
  const auto next = [&] {
    const std::string_view text(at + 4, size_t(load<i32>(at)));
    at += 4 + text.size();
    return text;
  };
  i32 pairs = load<i32>(at);
  for (at += 4; pairs > 0; --pairs) {
    const std::string_view key = next(), value = next();
    if (key == "ARROW:extension:name") return value;
  }
  return {};
}

class Importer {
 public:
  Importer(const Hasher& hasher, const ArrowSchema& schema, const ArrowArray& array, int depth)
      : hasher_(hasher),
        schema_(schema),
        array_(array),
        format_(schema.format),
        offset_(size_t(array.offset)),
        size_(size_t(array.length)),
        depth_(depth) {}

  Keys keys() const {
    if (depth_ > kMaxNesting) throw InputError("a key is nested more than 64 deep");
    const std::string_view extension = extension_name(schema_);
    // pandas stores periods and intervals as numbers that mean something else.
    if (extension.starts_with("pandas.")) refuse(extension);
    if (format_ == "n" || !size_) return whole(std::make_shared<Nulls>(hasher_));
    if (schema_.dictionary) {
      return dictionary(import(*schema_.dictionary, *array_.dictionary), codes());
    }
    if (format_ == "+r") return runs();
    if (format_.starts_with("+u")) return alternatives();
    const Keys values = format_[0] == '+' ? nested() : whole(leaf(extension));
    if (!validity()) return values;
    return with_validity(values, validity(), offset_, format_[0] != '+' && format_[0] != 'v');
  }

 private:
  [[noreturn]] void refuse(std::string_view type) const {
    const std::string what = type.starts_with("ti") ? "interval" : std::string(type);
    throw KeyTypeError(
        "the Arrow type " + what +
        " at position 0 cannot be a key. Cast the column to text, a number or a time.");
  }

  const u8* buffer(size_t index) const { return static_cast<const u8*>(array_.buffers[index]); }
  const u8* validity() const { return array_.null_count ? buffer(0) : nullptr; }
  Keys whole(ColumnPtr column) const { return {std::move(column), offset_, size_}; }

  Keys import(const ArrowSchema& schema, const ArrowArray& array) const {
    return Importer(hasher_, schema, array, depth_ + 1).keys();
  }
  Keys child(i64 index) const { return import(*schema_.children[index], *array_.children[index]); }

  ColumnPtr leaf(std::string_view extension) const {
    const Type type = format_.back() == 'u' || format_ == "U" ? Type::kText : Type::kBytes;
    if (format_ == "b") return std::make_shared<Bits>(hasher_, buffer(1));
    if (format_ == "u" || format_ == "z") return offset_strings<i32>(type);
    if (format_ == "U" || format_ == "Z") return offset_strings<i64>(type);
    if (format_ == "vu" || format_ == "vz") return string_views(type);
    std::string_view format = format_;
    if (extension == "arrow.uuid" && format == "w:16") format = "uuid";
    if (extension == "arrow.bool8" && format == "c") format = "?";
    ColumnPtr column = flat_column(hasher_, format, {buffer(1), 0}, true);
    if (!column) refuse(format_);
    return column;
  }

  template <class Offset>
  ColumnPtr offset_strings(Type type) const {
    return strings(hasher_, type, [offsets = buffer(1), text = buffer(2)](size_t row) {
      const size_t start = entry<Offset>(offsets, row);
      return Bytes{text + start, entry<Offset>(offsets, row + 1) - start};
    });
  }

  ColumnPtr string_views(Type type) const {
    return strings(hasher_, type, [views = buffer(1), texts = array_.buffers + 2](size_t row) {
      const u8* view = views + 16 * row;
      const size_t size = load<u32>(view);
      if (size <= 12) return Bytes{view + 4, size};
      return Bytes{static_cast<const u8*>(texts[load<u32>(view + 8)]) + load<u32>(view + 12), size};
    });
  }

  Keys nested() const {
    if (format_ == "+s") {
      std::vector<Keys> parts;
      for (i64 i = 0; i < array_.n_children; ++i) parts.push_back(child(i).slice(offset_, size_));
      return combination(hasher_, std::move(parts), size_);
    }
    return lists(child(0), span(), offset_ + size_).slice(offset_, size_);
  }

  Span span() const {
    if (format_ == "+l" || format_ == "+m") return offset_span<i32>();
    if (format_ == "+L") return offset_span<i64>();
    if (format_ == "+vl") return view_span<i32>();
    if (format_ == "+vL") return view_span<i64>();
    if (!format_.starts_with("+w:")) refuse(format_);
    const size_t width = std::stoul(std::string(format_.substr(3)));
    return [width](size_t row) { return std::pair(row * width, width); };
  }

  template <class Offset>
  Span offset_span() const {
    return [offsets = buffer(1)](size_t row) {
      const size_t start = entry<Offset>(offsets, row);
      return std::pair(start, entry<Offset>(offsets, row + 1) - start);
    };
  }

  template <class Offset>
  Span view_span() const {
    return [offsets = buffer(1), sizes = buffer(2)](size_t row) {
      return std::pair(entry<Offset>(offsets, row), entry<Offset>(sizes, row));
    };
  }

  template <class T>
  std::vector<i64> widened() const {
    std::vector<i64> values(size_);
    const u8* source = buffer(1);
    for (size_t i = 0; i < size_; ++i) values[i] = i64(entry<T>(source, offset_ + i));
    return values;
  }

  // This integer array's values, with -1 for a null.
  std::vector<i64> codes() const {
    std::vector<i64> values;
    switch (format_[0]) {
      case 'c':
        values = widened<i8>();
        break;
      case 'C':
        values = widened<u8>();
        break;
      case 's':
        values = widened<i16>();
        break;
      case 'S':
        values = widened<u16>();
        break;
      case 'i':
        values = widened<i32>();
        break;
      case 'I':
        values = widened<u32>();
        break;
      case 'l':
      case 'L':
        values = widened<i64>();
        break;
      default:
        refuse(format_);
    }
    if (const u8* bits = validity()) {
      for (size_t i = 0; i < size_; ++i) values[i] |= i64(bit(bits, offset_ + i)) - 1;
    }
    return values;
  }

  Keys runs() const {
    const auto ends = Importer(hasher_, *schema_.children[0], *array_.children[0], 0).codes();
    std::vector<i64> rows(size_);
    for (size_t i = 0, run = 0; i < size_; ++i) {
      while (run < ends.size() && ends[run] <= i64(offset_ + i)) ++run;
      rows[i] = i64(run);
    }
    return dictionary(child(1), std::move(rows));
  }

  // A union is a dictionary over its children laid end to end.
  Keys alternatives() const {
    std::vector<Keys> children;
    std::array<size_t, 128> starts{};
    size_t total = 0, at = 4;
    for (i64 i = 0; i < array_.n_children; ++i) {
      size_t digits;
      starts.at(std::stoul(std::string(format_.substr(at)), &digits)) = total;
      at += digits + 1;
      children.push_back(child(i));
      total += children.back().size;
    }
    std::vector<i64> rows(size_);
    for (size_t i = 0, row = offset_; i < size_; ++i, ++row) {
      rows[i] =
          i64(starts.at(buffer(0)[row]) + (format_[2] == 'd' ? entry<i32>(buffer(1), row) : row));
    }
    return dictionary(chain(hasher_, std::move(children)), std::move(rows));
  }

  const Hasher& hasher_;
  const ArrowSchema& schema_;
  const ArrowArray& array_;
  std::string_view format_;
  size_t offset_, size_;
  int depth_;
};

}  // namespace

Keys from_arrow(const Hasher& hasher, const ArrowSchema& schema,
                std::shared_ptr<ArrowArray> array) {
  Keys keys = Importer(hasher, schema, *array, 0).keys();
  keys.column->owner = std::move(array);
  return keys;
}

}  // namespace tallymark

#include "keys/flat.hpp"

#include <charconv>
#include <cmath>
#include <limits>

#include "simd/kernels.hpp"

namespace tallymark {
namespace {

// A codec reads one value: it has `width`, `may_miss`, `hash` and `name`. If its values are of a
// plain type, it also has `plain` and `read`, and may say that eight bytes of it are its word.
// In place of `hash` it may have `hash_block`, which gives kBlock values to the vector mixer.
template <class Codec>
struct Flat : Column {
  Flat(const Hasher& hasher, Codec codec, Strided values)
      : Column(hasher), codec(codec), values(values) {
    may_miss = codec.may_miss;
  }
  void hash(size_t start, size_t count, u64* __restrict out) const override {
    if constexpr (requires { &Codec::hash_block; }) {
      for (size_t at = 0; at < count; at += kBlock) {
        const Strided block{values.at(start + at), values.stride};
        Codec(codec).hash_block(hasher, block, std::min(kBlock, count - at), out + at);
      }
    } else {
      for (size_t i = 0; i < count; ++i) out[i] = codec.hash(hasher, values.at(start + i));
    }
  }
  void name(size_t row, NameWriter out) const override { codec.name(values.at(row), out); }

  static constexpr bool kIsPlain = requires { &Codec::plain; };
  Plain plain() const override {
    if constexpr (kIsPlain) return codec.plain();
    return {};
  }
  bool read(size_t start, size_t count, Cell* __restrict out) const override {
    bool fits = kIsPlain;
    if constexpr (kIsPlain) {
      for (size_t i = 0; i < count; ++i) fits &= codec.read(values.at(start + i), out[i]);
    }
    return fits;
  }
  const u64* words() const override {
    const bool in_place = codec.width == 8 && values.stride == 8 && uintptr_t(values.data) % 8 == 0;
    if constexpr (requires { codec.is_word(); }) {
      if (in_place && codec.is_word()) return reinterpret_cast<const u64*>(values.data);
    }
    return nullptr;
  }

  Codec codec;
  Strided values;
};

template <class T>
struct Integer {
  static constexpr size_t width = sizeof(T);
  static constexpr bool may_miss = false;
  u64 hash(const Hasher& hasher, const u8* at) const {
    if constexpr (std::is_same_v<T, u64>) return hasher.unsigned_integer(load<T>(at));
    return hasher.integer(i64(load<T>(at)));
  }
  void name(const u8* at, NameWriter out) const { out.integer(load<T>(at)); }
  Plain plain() const { return {Type::kInteger, 0}; }
  bool is_word() const { return std::is_signed_v<T>; }
  bool read(const u8* at, Cell& out) const {
    out = {u64(load<T>(at)), 0, true};
    return !std::is_same_v<T, u64> || i64(out.word) >= 0;
  }
};

// Integers that fit int64 go through the vector mixer.
template <class T>
struct SmallIntegers final : Flat<Integer<T>> {
  using Flat<Integer<T>>::Flat;
  void hash(size_t start, size_t count, u64* out) const override {
    const u64* wide = integers();
    if (!wide) {
      for (size_t i = 0; i < count; ++i) out[i] = u64(load<T>(this->values.at(start + i)));
    }
    kernels().mix(wide ? wide + start : out, count, this->hasher.tag(Tag::kInteger), out);
  }
  const u64* integers() const override { return Flat<Integer<T>>::words(); }
};

struct Boolean {
  static constexpr size_t width = 1;
  static constexpr bool may_miss = false;
  u64 hash(const Hasher& hasher, const u8* at) const { return hasher.integer(*at != 0); }
  void name(const u8* at, NameWriter out) const { out.boolean(*at); }
};

struct Half {
  u16 bits;
  explicit operator double() const {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = std::ldexp(fraction + (exponent ? 1024 : 0), std::max(exponent, 1) - 25);
    if (exponent == 31) size = fraction ? NAN : INFINITY;
    return bits >> 15 ? -size : size;
  }
};

template <class T>
struct Real {
  static constexpr size_t width = sizeof(T);
  static constexpr bool may_miss = true;
  u64 hash(const Hasher& hasher, const u8* at) const { return hasher.real(double(load<T>(at))); }
  void hash_block(const Hasher& hasher, Strided values, size_t count, u64* __restrict out) const {
    bool any_huge = false;
    for (size_t i = 0; i < count; ++i) {
      const double value = double(load<T>(values.at(i)));
      const bool huge = !(std::fabs(value) < 0x1p63);
      out[i] = hasher.unmixed_real(huge ? 0 : value), any_huge |= huge;
    }
    kernels().mix(out, count, 0, out);
    for (size_t i = 0; any_huge && i < count; ++i) {
      if (!(std::fabs(double(load<T>(values.at(i)))) < 0x1p63)) out[i] = hash(hasher, values.at(i));
    }
  }
  void name(const u8* at, NameWriter out) const {
    const double value = double(load<T>(at));
    std::isnan(value) ? out.missing() : out.real(value);
  }
  Plain plain() const { return {Type::kFloat, 0}; }
  bool is_word() const { return true; }
  bool read(const u8* at, Cell& out) const {
    const double value = double(load<T>(at));
    out = {std::bit_cast<u64>(value), 0, !std::isnan(value)};
    return true;
  }
};

struct WideInteger {
  static constexpr size_t width = 16;
  static constexpr bool may_miss = false;
  bool is_signed;
  std::array<u8, 17> digits(const u8* at) const {
    std::array<u8, 17> bytes;
    std::memcpy(bytes.data(), at, 16);
    bytes[16] = is_signed && at[15] >> 7 ? 0xFF : 0;
    return bytes;
  }
  u64 hash(const Hasher& hasher, const u8* at) const {
    return hasher.integer(digits(at).data(), 17);
  }
  void name(const u8* at, NameWriter out) const { out.integer(digits(at).data(), 17); }
};

struct Decimal {
  size_t width;
  i32 exponent;
  static constexpr bool may_miss = false;
  u64 hash(const Hasher& hasher, const u8* at) const {
    Cell cell;
    return read(at, cell) ? hasher.decimal(i64(cell.word), exponent)
                          : hasher.decimal(at, width, exponent);
  }
  void name(const u8* at, NameWriter out) const { out.decimal(at, width, exponent); }
  Plain plain() const { return {Type::kDecimal, exponent}; }
  bool read(const u8* at, Cell& out) const {
    const i64 low = width == 4 ? load<i32>(at) : load<i64>(at);
    out = {u64(low), 0, true};
    bool fits = exponent <= 0 && exponent >= -18;
    for (size_t byte = 8; byte < width; byte += 8) fits &= load<i64>(at + byte) == low >> 63;
    return fits;
  }
};

// A tick lasts `scale / kPerSecond` seconds. NumPy writes a missing time as the least int64.
template <class T, i64 kPerSecond>
struct Ticks {
  static constexpr size_t width = sizeof(T);
  Type type;
  i64 scale;
  bool may_miss;
  bool is_missing(const u8* at) const {
    return may_miss && load<T>(at) == std::numeric_limits<T>::min();
  }
  Time time(const u8* at) const {
    const i64 ticks = i64(u64(i64(load<T>(at))) * u64(scale));
    const i64 rest = ticks % kPerSecond, borrow = rest < 0;
    return {ticks / kPerSecond - borrow,
            u32((rest + borrow * kPerSecond) * (1000000000 / kPerSecond))};
  }
  void hash_block(const Hasher& hasher, Strided values, size_t count, u64* __restrict out) const {
    u32 nanoseconds[kBlock];
    for (size_t i = 0; i < count; ++i) {
      const Time found = time(values.at(i));
      out[i] = u64(found.seconds), nanoseconds[i] = found.nanoseconds;
    }
    kernels().mix(out, count, hasher.tag(time_tag(type)), out);
    for (size_t i = 0; i < count; ++i) out[i] += nanoseconds[i];
    kernels().mix(out, count, 0, out);
    for (size_t i = 0; may_miss && i < count; ++i) {
      if (is_missing(values.at(i))) out[i] = hasher.missing();
    }
  }
  void name(const u8* at, NameWriter out) const {
    is_missing(at) ? out.missing() : out.time(type, time(at));
  }
  Plain plain() const {
    return {type, kPerSecond == 1 ? 0 : kPerSecond == 1000 ? -3 : kPerSecond == 1000000 ? -6 : -9};
  }
  bool is_word() const { return scale == 1 && !may_miss; }
  bool read(const u8* at, Cell& out) const {
    out = {u64(i64(load<T>(at))) * u64(scale), 0, !is_missing(at)};
    return true;
  }
};

struct FixedBytes {
  size_t width;
  Type type;
  bool padded;
  static constexpr bool may_miss = false;
  size_t size(const u8* at) const {
    size_t used = width;
    while (padded && used && !at[used - 1]) --used;
    return used;
  }
  u64 hash(const Hasher& hasher, const u8* at) const { return hasher.bytes(at, size(at)); }
  void name(const u8* at, NameWriter out) const { out.bytes(type, at, size(at)); }
};

struct Utf32 {
  size_t width;
  static constexpr bool may_miss = false;

  // Treats lone surrogates as keys/objects.cpp does. The text lasts until this thread's next call.
  std::string_view utf8(const u8* at) const {
    thread_local std::string text;
    size_t used = width;
    while (used && !load<u32>(at + used - 4)) used -= 4;
    if (text.size() < used) text.resize(used);
    bool escapes = true;
    for (size_t i = 0; i < used; i += 4) {
      const u32 point = load<u32>(at + i);
      escapes &= point >> 11 != 0x1B || point >> 7 == 0x1B9;
    }
    char* out = text.data();
    for (size_t i = 0; i < used; i += 4) {
      const u32 point = load<u32>(at + i);
      if (point < 0x80 || (escapes && point >> 7 == 0x1B9)) {
        *out++ = char(point);
        continue;
      }
      const int more = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
      *out++ = char(0xFF80 >> more | point >> 6 * more);
      for (int part = more; part-- > 0;) *out++ = char(0x80 | (point >> 6 * part & 63));
    }
    return {text.data(), size_t(out - text.data())};
  }
  u64 hash(const Hasher& hasher, const u8* at) const {
    const std::string_view text = utf8(at);
    return hasher.bytes(reinterpret_cast<const u8*>(text.data()), text.size());
  }
  void name(const u8* at, NameWriter out) const {
    const std::string_view text = utf8(at);
    out.bytes(Type::kText, reinterpret_cast<const u8*>(text.data()), text.size());
  }
};

// The comma-separated number at `index` after the format's colon.
i64 parameter(std::string_view format, int index = 0, i64 otherwise = 0) {
  size_t at = format.find(':');
  for (; index > 0 && at != format.npos; --index) at = format.find(',', at + 1);
  if (at != format.npos)
    std::from_chars(format.data() + at + 1, format.data() + format.size(), otherwise);
  return otherwise;
}

struct Factory {
  const Hasher& hasher;
  Strided values;
  bool adjacent;

  template <class Codec, class Made = Flat<Codec>>
  ColumnPtr make(Codec codec) const {
    const std::ptrdiff_t stride = adjacent ? std::ptrdiff_t(codec.width) : values.stride;
    return std::make_shared<Made>(hasher, codec, Strided{values.data, stride});
  }

  template <class T>
  ColumnPtr integers() const {
    return make<Integer<T>, SmallIntegers<T>>({});
  }

  template <class T>
  ColumnPtr ticks(char unit, Type type, i64 scale = 1, bool may_miss = false) const {
    switch (unit) {
      case 's':
        return make(Ticks<T, 1>{type, scale, may_miss});
      case 'm':
        return make(Ticks<T, 1000>{type, scale, may_miss});
      case 'u':
        return make(Ticks<T, 1000000>{type, scale, may_miss});
      case 'n':
        return make(Ticks<T, 1000000000>{type, scale, may_miss});
    }
    return nullptr;
  }

  ColumnPtr number(char code) const {
    switch (code) {
      case '?':
        return make(Boolean{});
      case 'c':
        return integers<i8>();
      case 'C':
        return integers<u8>();
      case 's':
        return integers<i16>();
      case 'S':
        return integers<u16>();
      case 'i':
        return integers<i32>();
      case 'I':
        return integers<u32>();
      case 'l':
        return integers<i64>();
      case 'L':
        return make(Integer<u64>{});
      case 'e':
        return make(Real<Half>{});
      case 'f':
        return make(Real<float>{});
      case 'g':
        return make(Real<double>{});
    }
    return nullptr;
  }

  ColumnPtr arrow_time(std::string_view format) const {
    const char unit = format[2];
    switch (format[1]) {
      case 'd':
        return unit == 'D' ? ticks<i32>('s', Type::kDate, 86400) : ticks<i64>(unit, Type::kDate);
      case 's':
        return ticks<i64>(unit, format.size() > 4 ? Type::kAware : Type::kNaive);
      case 'D':
        return ticks<i64>(unit, Type::kDuration);
      case 't':
        return unit == 's' || unit == 'm' ? ticks<i32>(unit, Type::kTimeOfDay)
                                          : ticks<i64>(unit, Type::kTimeOfDay);
    }
    return nullptr;
  }
};

}  // namespace

ColumnPtr flat_column(const Hasher& hasher, std::string_view format, Strided values,
                      bool adjacent) {
  const Factory factory{hasher, values, adjacent};
  if (format.size() == 1) return factory.number(format[0]);
  if (format.size() < 3) return nullptr;
  if (format == "uuid") return factory.make(FixedBytes{16, Type::kUuid, false});
  if (format == "_pli128" || format == "_plu128")
    return factory.make(WideInteger{format[3] == 'i'});
  const i64 size = parameter(format);
  switch (format[0]) {
    case 't':
      return factory.arrow_time(format);
    case 'M':
      return factory.ticks<i64>(format[1],
                                format[1] == 's' && size % 86400 == 0 ? Type::kDate : Type::kNaive,
                                size, true);
    case 'm':
      return factory.ticks<i64>(format[1], Type::kDuration, size, true);
    case 'w':
      return factory.make(FixedBytes{size_t(size), Type::kBytes, false});
    case 'S':
      return factory.make(FixedBytes{size_t(size), Type::kBytes, true});
    case 'W':
      return factory.make(Utf32{4 * size_t(size)});
    case 'd': {
      const i64 scale = parameter(format, 1);
      if (magnitude(scale) > kDecimalLimit) return nullptr;
      return factory.make(Decimal{size_t(parameter(format, 2, 128) / 8), i32(-scale)});
    }
  }
  return nullptr;
}

}  // namespace tallymark

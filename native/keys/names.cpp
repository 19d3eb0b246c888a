#include "keys/names.hpp"

namespace tallymark {
namespace {

void check(bool holds) {
  if (!holds) throw FormatError("a stored key is malformed");
}

const u8* take(std::string_view& rest, u64 size) {
  check(size <= rest.size());
  const char* start = rest.data();
  rest.remove_prefix(size);
  return reinterpret_cast<const u8*>(start);
}

u64 take_varint(std::string_view& rest) {
  u64 value = 0;
  for (int shift = 0;; shift += 7) {
    check(shift < 63);
    const u8 byte = *take(rest, 1);
    value |= u64(byte & 127) << shift;
    if (byte < 128) return value;
  }
}

}  // namespace

u64 hash_name(const Hasher& hasher, std::string_view& rest, int depth) {
  const Type type = Type(*take(rest, 1));
  switch (type) {
    case Type::kMissing:
      return hasher.missing();
    case Type::kBoolean: {
      const u8 value = *take(rest, 1);
      check(value < 2);
      return hasher.integer(value);
    }
    case Type::kFloat:
      return hasher.real(load<double>(take(rest, 8)));
    case Type::kInteger:
    case Type::kDecimal: {
      const u64 size = take_varint(rest);
      const u8* digits = take(rest, size);
      check(size > 0);
      if (type == Type::kInteger) return hasher.integer(digits, size);
      const i64 exponent = load<i32>(take(rest, 4));
      check(size <= kDecimalLimit / 2 && magnitude(exponent) <= kDecimalLimit);
      return hasher.decimal(digits, size, exponent);
    }
    case Type::kText:
    case Type::kBytes:
    case Type::kUuid: {
      const u64 size = take_varint(rest);
      check(type != Type::kUuid || size == 16);
      return hasher.bytes(take(rest, size), size);
    }
    case Type::kDate:
    case Type::kNaive:
    case Type::kAware:
    case Type::kDuration:
    case Type::kTimeOfDay: {
      const u8* fields = take(rest, 12);
      const Time time{load<i64>(fields), load<u32>(fields + 8)};
      check(time.nanoseconds < 1000000000);
      return hasher.time(time_tag(type), time);
    }
    case Type::kCombination: {
      const u64 parts = take_varint(rest);
      check(depth < kMaxNesting);
      u64 state = hasher.open();
      for (u64 part = 0; part < parts; ++part) {
        state = Hasher::join(state, hash_name(hasher, rest, depth + 1));
      }
      return Hasher::join(state, parts);
    }
  }
  throw FormatError("a stored key has an unknown type");
}

}  // namespace tallymark

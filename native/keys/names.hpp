// A key's name: bytes that keep its value and its type, for sketches that report keys.
// docs/format.md describes them, and tallymark/core/names.py reads them back.
#pragma once

#include <string>
#include <string_view>

#include "hash/big_integer.hpp"
#include "hash/hasher.hpp"

namespace tallymark {

enum class Type : u8 {
  kMissing,
  kBoolean,
  kInteger,
  kFloat,
  kDecimal,
  kText,
  kBytes,
  kUuid,
  kDate,
  kNaive,
  kAware,
  kDuration,
  kTimeOfDay,
  kCombination,
};

constexpr int kMaxNesting = 64;

inline Tag time_tag(Type type) {
  if (type == Type::kDuration) return Tag::kDuration;
  return type == Type::kTimeOfDay ? Tag::kTimeOfDay : Tag::kInstant;
}

// Appends one value, or one combination's head, to `out`.
struct NameWriter {
  std::string& out;

  void missing() { type(Type::kMissing); }

  void boolean(bool value) {
    type(Type::kBoolean);
    out += char(value);
  }

  void integer(i128 value) { integer(reinterpret_cast<const u8*>(&value), sizeof value); }

  void integer(const u8* digits, size_t size) {
    bytes(Type::kInteger, digits, significant_bytes(digits, size));
  }

  void real(double value) {
    type(Type::kFloat);
    raw(value);
  }

  void decimal(const u8* coefficient, size_t size, i32 exponent) {
    bytes(Type::kDecimal, coefficient, significant_bytes(coefficient, size));
    raw(exponent);
  }

  void bytes(Type kind, const u8* text, size_t size) {
    type(kind);
    varint(size);
    out.append(reinterpret_cast<const char*>(text), size);
  }

  void time(Type kind, Time time) {
    type(kind);
    raw(time.seconds);
    raw(time.nanoseconds);
  }

  void combination(size_t parts) {
    type(Type::kCombination);
    varint(parts);
  }

 private:
  void type(Type kind) { out += char(kind); }

  template <class T>
  void raw(T value) {
    out.append(reinterpret_cast<const char*>(&value), sizeof value);
  }

  void varint(u64 value) {
    for (; value > 127; value >>= 7) out += char(value | 128);
    out += char(value);
  }
};

// The fingerprint of the name that `rest` starts with, which is consumed. Throws FormatError.
u64 hash_name(const Hasher& hasher, std::string_view& rest, int depth = 0);

}  // namespace tallymark

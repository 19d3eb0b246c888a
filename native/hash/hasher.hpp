// The fingerprint of each kind of value. This is part of the file format: see docs/keys.md.
#pragma once

#include "hash/mix.hpp"
#include "hash/xxh3.hpp"

namespace tallymark {

enum class Tag : u64 {
  kInteger = 1,
  kWideInteger,
  kFloat,
  kDecimal,
  kBytes,
  kInstant,
  kDuration,
  kTimeOfDay,
  kCombination,
  kMissing,
};

// A time of any kind. The nanoseconds are in [0, 10^9).
struct Time {
  i64 seconds;
  u32 nanoseconds;
};

// A decimal's digits and the size of its exponent are each limited to this.
constexpr i64 kDecimalLimit = 10000;

class Hasher {
 public:
  explicit Hasher(u64 seed)
      : seed(seed),
        tags_(derive_tags(seed)),
        bytes_(tag(Tag::kBytes)),
        wide_(tag(Tag::kWideInteger)) {}

  u64 tag(Tag kind) const { return tags_[size_t(kind)]; }

  u64 missing() const { return tag(Tag::kMissing); }

  u64 integer(i64 value) const { return mix(u64(value) ^ tag(Tag::kInteger)); }

  // An integer of any size, as little-endian two's complement of at least one byte.
  u64 integer(const u8* bytes, size_t size) const;

  u64 unsigned_integer(u64 value) const {
    if (i64(value) >= 0) return integer(i64(value));
    const u128 wide = value;
    return wide_(reinterpret_cast<const u8*>(&wide), 9);
  }

  TALLYMARK_INLINE u64 real(double value) const {
    return value >= -0x1p63 && value < 0x1p63 ? mix(unmixed_real(value)) : huge_real(value);
  }

  // For a value in the range of int64.
  TALLYMARK_INLINE u64 unmixed_real(double value) const {
    const i64 whole = i64(value);
    const u64 fraction = std::bit_cast<u64>(value) ^ tag(Tag::kFloat);
    return double(whole) == value ? u64(whole) ^ tag(Tag::kInteger) : fraction;
  }

  // The value is coefficient * 10^exponent.
  u64 decimal(const u8* coefficient, size_t size, i64 exponent) const;

  // The same for an exponent that is not positive. Two zeros go with no branch, as in a price.
  TALLYMARK_INLINE u64 decimal(i64 digits, i64 exponent) const {
    const auto drop_zero = [&] {
      const i64 tenth = digits / 10, drops = -i64((exponent < 0) & (digits == 10 * tenth));
      digits ^= (digits ^ tenth) & drops, exponent -= drops;
    };
    drop_zero(), drop_zero();
    while ((exponent < 0) & (digits % 10 == 0)) digits /= 10, ++exponent;
    const u64 whole = integer(digits), part = fraction(whole, exponent);
    return part ^ ((part ^ whole) & (0 - u64(exponent == 0)));
  }

  TALLYMARK_INLINE u64 bytes(const u8* text, size_t size) const { return bytes_(text, size); }

  u64 time(Tag kind, Time time) const {
    return mix(mix(u64(time.seconds) ^ tag(kind)) + time.nanoseconds);
  }

  // A combination is `open()`, then `join` with each part, then `join` with the count of parts.
  u64 open() const { return tag(Tag::kCombination); }
  static u64 join(u64 state, u64 part) { return mix(state + part); }

  const u64 seed;

 private:
  using Tags = std::array<u64, size_t(Tag::kMissing) + 1>;
  static Tags derive_tags(u64 seed);
  u64 huge_real(double value) const;
  u64 fraction(u64 digits, i64 exponent) const {
    return mix(mix(digits ^ tag(Tag::kDecimal)) + u64(-exponent));
  }

  Tags tags_;
  Xxh3 bytes_, wide_;
};

}  // namespace tallymark

#include "hash/hasher.hpp"

#include <cmath>

#include "hash/big_integer.hpp"

namespace tallymark {
namespace {

u64 hash_big(const Hasher& hasher, const BigInteger& value) {
  const std::string bytes = value.bytes();
  return hasher.integer(reinterpret_cast<const u8*>(bytes.data()), bytes.size());
}

i64 sign_extended(const u8* bytes, size_t size) {
  u64 value = bytes[size - 1] >> 7 ? ~u64(0) : 0;
  std::memcpy(&value, bytes, size);
  return i64(value);
}

}  // namespace

Hasher::Tags Hasher::derive_tags(u64 seed) {
  Tags tags{};
  for (u64 kind = 1; kind < tags.size(); ++kind) {
    tags[kind] = mix(mix(seed + kGolden) + kind * kGolden);
  }
  return tags;
}

u64 Hasher::integer(const u8* bytes, size_t size) const {
  size = significant_bytes(bytes, size);
  return size <= 8 ? integer(sign_extended(bytes, size)) : wide_(bytes, size);
}

u64 Hasher::huge_real(double value) const {
  if (std::isnan(value)) return missing();
  if (std::isinf(value)) return mix(std::bit_cast<u64>(value) ^ tag(Tag::kFloat));
  int exponent;
  BigInteger whole(i64(std::ldexp(std::frexp(value, &exponent), 53)));
  for (exponent -= 53; exponent > 0; exponent -= 31) whole.multiply(1u << std::min(exponent, 31));
  return hash_big(*this, whole);
}

u64 Hasher::decimal(const u8* coefficient, size_t size, i64 exponent) const {
  size = significant_bytes(coefficient, size);
  if (size <= 8 && exponent <= 0) return decimal(sign_extended(coefficient, size), exponent);
  BigInteger digits(coefficient, size);
  if (digits.is_zero()) return integer(0);
  while (exponent < 0 && digits.drop_zero()) ++exponent;
  for (; exponent > 0; --exponent) digits.multiply(10);
  return exponent ? fraction(hash_big(*this, digits), exponent) : hash_big(*this, digits);
}

}  // namespace tallymark

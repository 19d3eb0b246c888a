// Seeded XXH3-64, from Collet's specification, version 0.2.0.
#pragma once

#include <array>

#include "common.hpp"

namespace tallymark {

class Xxh3 {
 public:
  explicit Xxh3(u64 seed);

  TALLYMARK_INLINE u64 operator()(const u8* text, size_t size) const {
    if (size <= 16) {
      if (size > 8) return up_to_16(text, size);
      if (size > 3) return up_to_8(text, size);
      return size ? up_to_3(text, size) : empty_;
    }
    if (size > 128) return size > 240 ? by_stripes(text, size) : up_to_240(text, size);
    u64 sum = size * kPrime1 + fold_16(text, 0) + fold_16(text + size - 16, 2);
    for (size_t at = 16; 2 * at < size; at += 16) {
      sum += fold_16(text + at, at / 4) + fold_16(text + size - 16 - at, at / 4 + 2);
    }
    return finish(sum);
  }

 private:
  static constexpr u64 kPrime1 = 0x9E3779B185EBCA87;
  static constexpr u64 kPrime2 = 0xC2B2AE3D27D4EB4F;
  static constexpr u64 kPrime3 = 0x165667B19E3779F9;

  static TALLYMARK_INLINE u64 folded_product(u64 a, u64 b) {
    const u128 product = u128(a) * b;
    return u64(product) ^ u64(product >> 64);
  }

  static TALLYMARK_INLINE u64 finish(u64 x) {
    x = (x ^ x >> 37) * 0x165667919E3779F9;
    return x ^ x >> 32;
  }

  static TALLYMARK_INLINE u64 finish_tiny(u64 x) {
    x = (x ^ x >> 33) * kPrime2;
    x = (x ^ x >> 29) * kPrime3;
    return x ^ x >> 32;
  }

  TALLYMARK_INLINE u64 fold_16(const u8* text, size_t word) const {
    return folded_product(load<u64>(text) ^ seeded_[word], load<u64>(text + 8) ^ seeded_[word + 1]);
  }

  TALLYMARK_INLINE u64 up_to_3(const u8* text, size_t size) const {
    const u64 packed = text[size - 1] | size << 8 | u64(text[0]) << 16 | u64(text[size / 2]) << 24;
    return finish_tiny(packed ^ key_3_);
  }

  TALLYMARK_INLINE u64 up_to_8(const u8* text, size_t size) const {
    constexpr u64 kMultiplier = 0x9FB21C651E98DF25;
    u64 x = (u64(load<u32>(text)) << 32 | load<u32>(text + size - 4)) ^ key_8_;
    x = (x ^ std::rotl(x, 49) ^ std::rotl(x, 24)) * kMultiplier;
    x = (x ^ ((x >> 35) + size)) * kMultiplier;
    return x ^ x >> 28;
  }

  TALLYMARK_INLINE u64 up_to_16(const u8* text, size_t size) const {
    const u64 head = load<u64>(text) ^ key_16_head_;
    const u64 tail = load<u64>(text + size - 8) ^ key_16_tail_;
    return finish(size + __builtin_bswap64(head) + tail + folded_product(head, tail));
  }

  u64 up_to_240(const u8* text, size_t size) const;
  u64 by_stripes(const u8* text, size_t size) const;

  u64 seed_, empty_, key_3_, key_8_, key_16_head_, key_16_tail_;
  std::array<u64, 24> seeded_;  // the secret's words, with the seed added and subtracted in turn
};

}  // namespace tallymark

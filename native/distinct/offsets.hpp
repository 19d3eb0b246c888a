// A variable-length array of 32 small numbers in two words, with reads and writes in constant
// time. tallymark/distinct/offsets.py describes the code.
#pragma once

#include <algorithm>
#include <array>

#include "common.hpp"

namespace tallymark {

constexpr size_t kBlockOffsets = 32;

struct OffsetBlock {
  u64 remainders;  // two bits each
  u64 quotients;   // each as that many ones, then a zero

  // Raises the number at `at` to `value`, if it is lower. Returns the old number, or -1 if the
  // block has no room for the new one.
  TALLYMARK_INLINE int raise(size_t at, int value) {
    const int start = select(~quotients << 1 | 1, at);
    const int quotient = std::countr_one(quotients >> start);
    const int old = 4 * quotient + int(remainders >> 2 * at & 3);
    if (value <= old) return old;
    if (const int extra = value / 4 - quotient) {
      if (std::popcount(quotients) + extra > int(kBlockOffsets)) return -1;
      const u64 before = quotients & ones(start);
      quotients = before | ones(extra) << start | (quotients ^ before) << extra;
    }
    remainders ^= u64((old ^ value) & 3) << 2 * at;
    return old;
  }

  void unpack(u8* values) const {
    u64 rest = quotients;
    for (size_t at = 0; at < kBlockOffsets; ++at) {
      const int quotient = std::min(std::countr_one(rest), int(kBlockOffsets));
      values[at] = u8(4 * quotient + (remainders >> 2 * at & 3));
      rest >>= quotient + 1;
    }
  }

  // Stores 32 numbers and returns whether they fit. If they do not, the block is left as zeros.
  bool pack(const u8* values) {
    *this = {};
    size_t extra = 0;
    for (size_t at = 0; at < kBlockOffsets; ++at) extra += values[at] / 4;
    if (extra > kBlockOffsets) return false;
    for (size_t at = 0, start = 0; at < kBlockOffsets; start += values[at++] / 4 + 1) {
      remainders |= u64(values[at] & 3) << 2 * at;
      quotients |= ones(values[at] / 4) << start;
    }
    return true;
  }

 private:
  static constexpr u64 ones(int count) { return (u64(1) << count) - 1; }

  static constexpr auto kSelectInByte = [] {
    std::array<std::array<u8, 8>, 256> places{};
    for (int byte = 0; byte < 256; ++byte) {
      for (int bit = 0, rank = 0; bit < 8; ++bit) {
        if (byte >> bit & 1) places[byte][rank++] = u8(bit);
      }
    }
    return places;
  }();

  // The place of the set bit that has `rank` set bits below it. There must be one.
  static TALLYMARK_INLINE int select(u64 word, u64 rank) {
    constexpr u64 kEach = 0x0101010101010101;
    u64 counts = word - (word >> 1 & 0x55 * kEach);
    counts = (counts & 0x33 * kEach) + (counts >> 2 & 0x33 * kEach);
    const u64 running = ((counts + (counts >> 4)) & 0x0F * kEach) * kEach;
    const int byte = std::countr_zero((running + (127 - rank) * kEach) & 0x80 * kEach) - 7;
    return byte + kSelectInByte[word >> byte & 255][rank - (running << 8 >> byte & 255)];
  }
};

}  // namespace tallymark

// Huffman codes, and streams of bits that fill each byte from its lowest bit, as in RFC 1951.
#pragma once

#include <span>
#include <string_view>

#include "keys/stored.hpp"

namespace tallymark {

// The length of each symbol's code, at most `longest`, or 0 where its count is 0.
std::vector<u8> code_lengths(std::span<const u32> counts, int longest);

// The canonical code for lengths of at most 15, with each code's first bit lowest.
// Throws FormatError if there are too many short ones.
std::vector<u16> canonical_codes(std::span<const u8> lengths);

// Writes to memory that has 8 bytes to spare. Keep it in a local, so that it stays in registers.
struct BitWriter {
  u8* at;
  u64 held = 0;
  u32 count = 0;

  // `bits` is below 2^length, and `length` is at most 56.
  TALLYMARK_INLINE void put(u64 bits, u32 length) {
    held |= bits << count;
    count += length;
    std::memcpy(at, &held, 8);
    at += count / 8, held >>= count & 56, count %= 8;
  }
  u8* end() const { return at + (count > 0); }
};

// Gives zeros past the end, so check `position` once the reading is done.
struct BitReader {
  std::string_view data;
  size_t position = 0;

  // At least the next 56 bits.
  TALLYMARK_INLINE u64 peek() const {
    const size_t byte = position / 8;
    if (byte + 8 <= data.size()) [[likely]]
      return load<u64>(data.data() + byte) >> position % 8;
    u64 word = 0;
    for (size_t i = data.size(); i > byte; --i) word = word << 8 | u8(data[i - 1]);
    return word >> position % 8;
  }
  TALLYMARK_INLINE u64 take(u32 length) {
    const u64 bits = peek() & ((u64(1) << length) - 1);
    position += length;
    return bits;
  }
};

}  // namespace tallymark

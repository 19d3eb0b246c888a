#include "core/checksum.hpp"

#include <array>

namespace tallymark {
namespace {

constexpr size_t kStride = 16;

// Row r has the remainder of each byte when r zero bytes follow it (Kounavis and Berry, 2005).
constexpr auto kRemainders = [] {
  std::array<std::array<u32, 256>, kStride> table{};
  for (u32 byte = 0; byte < 256; ++byte) {
    u32 rest = byte;
    for (auto& row : table) {
      for (int bit = 0; bit < 8; ++bit) rest = rest >> 1 ^ (rest & 1 ? 0xedb88320 : 0);
      row[byte] = rest;
    }
  }
  return table;
}();

}  // namespace

u32 checksum(std::string_view data) {
  u32 sum = ~u32(0);
  for (; data.size() >= kStride; data.remove_prefix(kStride)) {
    // The later bytes come first, since they need not wait for the sum so far.
    u32 next = 0;
    for (size_t i = 4; i < kStride; ++i) next ^= kRemainders[kStride - 1 - i][u8(data[i])];
    const u32 head = load<u32>(data.data()) ^ sum;
    for (size_t i = 0; i < 4; ++i) next ^= kRemainders[kStride - 1 - i][u8(head >> 8 * i)];
    sum = next;
  }
  for (const char byte : data) sum = sum >> 8 ^ kRemainders[0][u8(sum ^ u8(byte))];
  return ~sum;
}

}  // namespace tallymark

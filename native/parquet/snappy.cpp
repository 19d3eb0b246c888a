#include "parquet/snappy.hpp"

#include <algorithm>
#include <array>

namespace tallymark {
namespace {

[[noreturn]] void refuse() { throw FormatError("a page's Snappy data is wrong"); }

TALLYMARK_INLINE void copy16(u8* to, const u8* from) {
  const auto bytes = load<std::array<u8, 16>>(from);
  std::memcpy(to, &bytes, sizeof bytes);
}

// For each tag of a short literal or a copy: its length, the bits of its offset that it holds, and
// how many bytes follow it. Other tags have a length that no short one has.
struct Element {
  u16 length, offset, mask, follows;
};
constexpr auto kElements = [] {
  std::array<Element, 256> all{};
  for (unsigned tag = 0; tag < 256; ++tag) {
    const u16 length = u16((tag >> 2) + 1);
    all[tag] = {255, 0, 0, 0};
    if (tag % 4 == 0 && length <= 60) all[tag] = {length, 0, 0, length};
    if (tag % 4 == 1) all[tag] = {u16(4 + (tag >> 2) % 8), u16(tag >> 5 << 8), 0xFF, 1};
    if (tag % 4 == 2) all[tag] = {length, 0, 0xFFFF, 2};
  }
  return all;
}();

// Takes elements of up to 32 bytes that do not overlap their source, with no branch on their kind.
TALLYMARK_INLINE void take_short(const u8*& in, const u8* in_end, u8*& out, u8* start, u8* end) {
  while (in_end - in > 64 && out < end) {
    const size_t tag = *in;
    const Element element = kElements[tag];
    const size_t length = element.length,
                 offset = element.offset | (load<u16>(in + 1) & element.mask);
    const size_t is_copy = tag & 3;
    const bool reaches = (offset >= length) & (offset <= size_t(out - start));
    if ((length > 32) | ((is_copy != 0) & !reaches)) return;
    const uintptr_t from_in = uintptr_t(in + 1), from_out = uintptr_t(out) - offset;
    const u8* from = reinterpret_cast<const u8*>(
        from_in ^ ((from_in ^ from_out) & (0 - uintptr_t(is_copy != 0))));
    const auto bytes = load<std::array<u8, 32>>(from);
    std::memcpy(out, &bytes, sizeof bytes);
    out += length, in += 1 + (is_copy ? is_copy : (tag >> 2) + 1);
  }
}

}  // namespace

void unsnap(std::span<const u8> packed, u8* const start, size_t size) {
  const u8 *in = packed.data(), *const in_end = in + packed.size();
  const auto take = [&](size_t count) {
    if (size_t(in_end - in) < count) refuse();
    u64 value = 0;
    for (size_t at = 0; at < count; ++at) value |= u64(*in++) << 8 * at;
    return value;
  };
  u64 stated = 0;
  for (u64 shift = 0, byte = 128; byte > 127; shift += 7) {
    if (shift > 28) refuse();
    stated |= ((byte = take(1)) & 127) << shift;
  }
  u8 *out = start, *const end = start + size;
  while (take_short(in, in_end, out, start, end), in < in_end && out < end) {
    const size_t tag = take(1), room = size_t(end - out);
    size_t length = (tag >> 2) + 1;
    if (tag % 4 == 0) {
      if (length > 60) length = take(length - 60) + 1;
      if (length > room || length > size_t(in_end - in)) refuse();
      out = std::copy_n(in, length, out), in += length;
      continue;
    }
    const size_t offset = tag % 4 == 1 ? tag >> 5 << 8 | take(1) : take(tag % 4 == 2 ? 2 : 4);
    if (tag % 4 == 1) length = 4 + (tag >> 2) % 8;
    if (length > room || !offset || offset > size_t(out - start)) refuse();
    if (offset >= 16) {
      for (size_t at = 0; at < length; at += 16) copy16(out + at, out + at - offset);
    } else if (offset >= 8) {
      for (size_t at = 0; at < length; at += 8) std::memcpy(out + at, out + at - offset, 8);
    } else {
      for (u8* to = out; to < out + length; ++to) *to = *(to - offset);
    }
    out += length;
  }
  if (stated != size || in != in_end || out != end) refuse();
}

}  // namespace tallymark

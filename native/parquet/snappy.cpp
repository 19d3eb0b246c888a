#include "parquet/snappy.hpp"

#include <algorithm>
#include <array>

namespace tallymark {
namespace {

[[noreturn]] void refuse() { throw FormatError("a page's Snappy data is wrong"); }

using Sixteen = u64 __attribute__((vector_size(16)));

TALLYMARK_INLINE void copy16(u8* to, const u8* from) {
  const auto bytes = load<Sixteen>(from);
  std::memcpy(to, &bytes, sizeof bytes);
}

constexpr size_t kShort = 32;

// For each tag: its length, the bits of its offset that it holds, and a mask for the other bits.
// A short literal is given an offset that passes the checks, and a long element one that fails.
struct Element {
  u32 length, offset, mask, unused;
};
constexpr auto kElements = [] {
  std::array<Element, 256> all{};
  for (u32 tag = 0; tag < 256; ++tag) {
    const u32 length = (tag >> 2) + 1;
    all[tag] = {1, 0, 0, 0};
    if (tag % 4 == 0 && length <= kShort) all[tag] = {length, kShort, 0, 0};
    if (tag % 4 == 1) all[tag] = {4 + (tag >> 2) % 8, tag >> 5 << 8, 0xFF, 0};
    if (tag % 4 == 2 && length <= kShort) all[tag] = {length, 0, 0xFFFF, 0};
  }
  return all;
}();

// Eight-byte numbers that lie near each other come as pairs: a literal of the low bytes, and a copy
// of the last number's high bytes. That number stays in a register, since a load from bytes that
// were just stored in parts would stall. At least eight bytes have been written.
TALLYMARK_INLINE void take_numbers(const u8*& in, const u8* in_end, u8*& out, u8* end) {
  if (in == in_end) return;
  const u8 tag = *in;
  const size_t low = size_t(tag >> 2) + 1;
  if (tag % 4 || low > 4) return;
  const u16 copy = u16(1 | (4 - low) << 2 | 8 << 8);
  const u64 mask = (u64(1) << 8 * low) - 1, high = load<u64>(out - 8) & ~mask;
  for (; in_end - in > 16 && out < end && *in == tag && load<u16>(in + 1 + low) == copy;
       in += low + 3, out += 8) {
    const u64 number = high | (load<u64>(in + 1) & mask);
    std::memcpy(out, &number, 8);
  }
}

// Takes short elements that do not overlap their source, with no branch on their kind.
TALLYMARK_INLINE void take_short(const u8*& in, const u8* in_end, u8*& out, u8* start, u8* end) {
  while (in_end - in > 64 && out < end) {
    for (size_t left = std::min(size_t(in_end - in) / (kShort + 1), size_t(end - out) / kShort + 1);
         left; --left) {
      const size_t tag = *in, kind = tag & 3;
      const Element& element = kElements[tag];
      const size_t length = element.length;
      const size_t offset = element.offset | (load<u16>(in + 1) & element.mask);
      const uintptr_t behind = uintptr_t(out) - offset;
      if (offset < length || behind < uintptr_t(start)) return;
      const uintptr_t is_literal = 0 - uintptr_t(kind == 0);
      const u8* from = reinterpret_cast<u8*>(behind ^ ((behind ^ uintptr_t(++in)) & is_literal));
      const Sixteen first = load<Sixteen>(from), second = load<Sixteen>(from + 16);
      std::memcpy(out, &first, 16), std::memcpy(out + 16, &second, 16);
      out += length, in += kind + ((tag / 4 + 1) & is_literal);
      if (offset == 8) [[unlikely]] {
        take_numbers(in, in_end, out, end);
        break;
      }
    }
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

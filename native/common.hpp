// Integer types, unaligned loads and errors that every kernel uses.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <stdexcept>

#define TALLYMARK_INLINE inline __attribute__((always_inline))

namespace tallymark {

static_assert(std::endian::native == std::endian::little, "only little-endian is supported");

using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i8 = std::int8_t;
using i16 = std::int16_t;
using i32 = std::int32_t;
using i64 = std::int64_t;
using u128 = unsigned __int128;
using i128 = __int128;
using std::size_t;

template <class T>
TALLYMARK_INLINE T load(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

TALLYMARK_INLINE u64 magnitude(i64 value) { return value < 0 ? 0 - u64(value) : u64(value); }

// Each of these reaches Python as the error of the same name.
struct FormatError : std::runtime_error {
  using std::runtime_error::runtime_error;
};
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};
struct KeyTypeError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Guards a kernel against buffers of the wrong shape, which would be a fault in the caller.
inline void require(bool holds, const char* what) {
  if (!holds) throw std::logic_error(what);
}

}  // namespace tallymark

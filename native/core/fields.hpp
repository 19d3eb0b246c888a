// The counts and blobs of saved files, as tallymark/core/wire.py has them.
#pragma once

#include <string>
#include <string_view>

#include "common.hpp"

namespace tallymark {

inline void append_count(std::string& out, u64 value) {
  for (; value > 127; value >>= 7) out += char(value | 128);
  out += char(value);
}

inline void append_blob(std::string& out, std::string_view data) {
  append_count(out, data.size());
  out += data;
}

struct FieldReader {
  std::string_view rest;

  static void check(bool holds, const char* what) {
    if (!holds) throw FormatError(std::string("the saved data is malformed: ") + what);
  }

  std::string_view take(size_t size) {
    check(size <= rest.size(), "a field runs past its end");
    const std::string_view taken = rest.substr(0, size);
    rest.remove_prefix(size);
    return taken;
  }

  u64 count(u64 most = INT64_MAX) {
    u128 value = 0;
    u8 byte = 128;
    for (int shift = 0; shift < 70 && byte > 127; shift += 7) {
      byte = u8(take(1)[0]);
      value |= u128(byte & 127) << shift;
    }
    check(byte < 128 && value <= most, "a number is out of range");
    return u64(value);
  }

  std::string_view blob() { return take(count()); }
  void finish() const { check(rest.empty(), "there are bytes left over"); }
};

}  // namespace tallymark

// The canonical text of any key: see docs/matching.md.
#pragma once

#include "keys/stored.hpp"

namespace tallymark {

// The buffers of an Arrow large string array.
struct Texts {
  Buffer<u8> validity;
  Buffer<i64> offsets;
  std::string data;
};

Texts canonical_texts(const Keys& keys);

// The digits of a two's complement integer, without its sign.
std::string decimal_digits(std::string_view bytes);

}  // namespace tallymark

// One quick pass over a block of text, for what a reader must know before it splits it.
#pragma once

#include "keys/strings.hpp"

namespace tallymark {

struct Census {
  size_t newlines = 0;  // line ends: "\n", "\r\n" or a lone "\r"
  size_t returns = 0;   // how many of those are a lone "\r"
  size_t encoded = 0;   // well-formed UTF-8 sequences of more than one byte
  size_t stray = 0;     // bytes that are not UTF-8
};

Census census(Bytes text);

}  // namespace tallymark

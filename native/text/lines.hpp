// Splits text into lines.
#pragma once

#include "keys/strings.hpp"

namespace tallymark {

// The lines of a text under 4 GiB, without their "\n" or "\r\n". The last line needs no ending.
Keys lines(const Hasher& hasher, Bytes text);

}  // namespace tallymark

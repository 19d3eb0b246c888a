// Unpacks Snappy's raw format.
#pragma once

#include <span>

#include "common.hpp"

namespace tallymark {

// Room that the output needs past its end.
constexpr size_t kSnappySlack = 64;

// `out` has `size` bytes and the slack. Throws FormatError unless it unpacks to just that size.
void unsnap(std::span<const u8> packed, u8* out, size_t size);

}  // namespace tallymark

// The code of a bit matrix in format version 2: see "Packed bits" in docs/format.md.
#pragma once

#include <string>
#include <string_view>
#include <utility>

#include "common.hpp"

namespace tallymark {

// A row is `width` words, and at most 2^28 bits.

// How many rows, from the first, have every bit set, and how many there are up to the last that has
// any.
std::pair<size_t, size_t> full_and_used(const u64* words, size_t rows, size_t width);

size_t count_ones(const u64* words, size_t width);

std::string pack_bits(const u64* words, size_t rows, size_t width);

// Fills a zeroed buffer, and throws FormatError unless it uses exactly all of `coded`.
void unpack_bits(std::string_view coded, u64* words, size_t rows, size_t width);

}  // namespace tallymark

// The arithmetic coder of saved sketches, in integers alone: see docs/format.md.
#pragma once

#include <string>
#include <string_view>

#include "common.hpp"

namespace tallymark {

// Each codes `rows` rows of `width` elements, and starts its statistics afresh with every row.
// The decoders fill zeroed buffers, and throw FormatError unless they use exactly all of `coded`.
// Just format version 1 has bits in this code, so nothing writes them.
void decode_bits(std::string_view coded, u64* words, size_t rows, size_t width);

std::string encode_integers(const i64* values, size_t rows, size_t width);
void decode_integers(std::string_view coded, i64* values, size_t rows, size_t width);

}  // namespace tallymark

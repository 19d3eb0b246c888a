// Durations as programs write them. docs/values.md lists the spellings.
#pragma once

#include <optional>
#include <string_view>

#include "common.hpp"

namespace tallymark {

// In nanoseconds. The result fits 64 bits as microseconds. The text has no spaces around it.
std::optional<i128> read_duration(std::string_view text);

}  // namespace tallymark

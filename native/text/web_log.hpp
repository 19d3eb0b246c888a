// The fields of web servers' logs, in the Common and Combined formats.
#pragma once

#include <array>

#include "keys/stored.hpp"
#include "keys/strings.hpp"

namespace tallymark {

// host, user, time, method, path, status, bytes, referer, agent
constexpr size_t kLogFields = 9;

// Lines count from 0.
struct WebLog {
  std::array<std::string, kLogFields> texts;  // each wanted field's cells, end to end
  std::array<Buffer<i64>, kLogFields> offsets;
  Buffer<i64> lines;  // of each row
  size_t blank = 0, bad = 0, first_bad_line = 0;
  size_t unclosed = 0;  // rows whose last field has no closing quote
  size_t longer = 0;    // rows with more after their last field
};

// Bit i of `wanted` asks for field i.
WebLog read_web_log(std::string_view text, unsigned wanted);

}  // namespace tallymark

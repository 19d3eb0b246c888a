// The pages of a flat Parquet column: see tallymark/readers/formats/parquet/pages.py.
#pragma once

#include <optional>
#include <span>

#include "common.hpp"

namespace tallymark {

struct PageHeader {
  i64 size = 0;  // of the header itself
  i64 type = -1, unpacked = -1, packed = -1;
  std::optional<u32> checksum;
  i64 values = -1, encoding = -1, level_encoding = 3;
  i64 level_bytes = 0, repetition_bytes = 0;  // for the second kind of data page
  bool is_packed = true;
};

// Gives nothing if the bytes end before the header does. Throws FormatError.
std::optional<PageHeader> read_page_header(std::span<const u8> bytes);

// A string is decoded to one of Arrow's views.
constexpr size_t kViewBytes = 16;

struct Page {
  std::optional<std::span<const u8>> levels;  // for a column that may have nulls
  std::span<const u8> values;
  bool is_coded;      // whether the values are codes into a dictionary
  size_t skip, take;  // the rows that are wanted
  u32 buffer;         // the number by which views name the buffer of `values`
};

struct PageTarget {
  size_t width;  // of a value: 4, 8 or kViewBytes
  u8* values;
  u8* validity;  // all ones at first
  size_t row;    // where the page's first wanted row goes
  // The decoded entries. Without them, codes are written as they are, 4 bytes each.
  const u8* dictionary;
  size_t entries;
};

// Returns how many of the rows are null. Throws FormatError.
size_t decode_page(const Page& page, const PageTarget& target);

}  // namespace tallymark

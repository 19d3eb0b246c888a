// Merges saved Distinct sketches without loading each: see tallymark/stored/unions.py.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "keys/stored.hpp"

namespace tallymark {

// The bytes from the seed to the sizes, or none if this does not start as a saved Distinct does.
std::string_view distinct_header(std::string_view saved);

// The states of several sketches of one size.
struct Unions {
  Buffer<i64> sizes;     // how many keys each has, or -1 where it is a matrix
  Buffer<u64> keys;      // each one's fingerprints in turn, ascending
  Buffer<u64> matrices;  // each matrix in turn
  i64 refused = -1;      // the place of a sketch that does not load, at which the work stopped
};

// Merges each run of sketches, from one of `starts` to the next, folded to `buckets`. The caller
// has checked that their headers are sound and compatible.
Unions unite(std::span<const std::string_view> saved, std::span<const i64> starts, size_t buckets);

// Appends each state to `out` as a whole saved file with this header, and returns where each ends.
Buffer<i64> save_unions(std::string_view header, size_t buckets, std::span<const i64> sizes,
                        std::span<const u64> keys, std::span<const u64> matrices, std::string& out);

}  // namespace tallymark

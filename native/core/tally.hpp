// Combines the repeated keys of a batch.
#pragma once

#include <optional>

#include "keys/stored.hpp"

namespace tallymark {

struct Tally {
  Keys keys;           // each key once, in order of first appearance
  Buffer<i64> totals;  // modulo 2^64
};

// Gives up, early, once there are more than `limit` different keys. Null weights are all 1.
std::optional<Tally> tally(const Keys& keys, const i64* weights, size_t limit);

}  // namespace tallymark

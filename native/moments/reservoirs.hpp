// Independent reservoirs of one item each. tallymark/moments/ams_sampling.py describes them.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

struct Reservoirs {
  size_t size;
  u64* keys;    // the fingerprint of each one's item
  i64* counts;  // how often that key has come, from the item on
  i64* holds;   // the length of the stream up to which the item stays
};

// Adds a batch of positive weights to a stream of `length` items. The sum must fit 63 bits.
void update_reservoirs(const Keys& keys, const i64* weights, u64 salt, i64 length,
                       Reservoirs reservoirs);

}  // namespace tallymark

// Morris's approximate counter. tallymark/moments/morris.py describes it.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

// The count that a level stands for. Up to `exact` that is the level itself, and each later level
// stands for 1 + 1 / exact times as much as the one before.
double morris_count(u64 exact, u64 level);

// Adds `amount` to the count of `level`, and rounds the sum to the level below or above it. `coins`
// makes that choice at random, so that the expected count equals the sum.
u64 morris_add(u64 exact, u64 level, double amount, u64 coins);

struct Morris {
  u64 level;
  u64 coins;  // the state of the generator, which each key moves on
};

Morris morris_update(const Keys& keys, const i64* weights, u64 exact, Morris counter);

}  // namespace tallymark

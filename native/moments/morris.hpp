// Morris's approximate counter. tallymark/moments/morris.py describes it.
#pragma once

#include "keys/keys.hpp"

namespace tallymark {

// The count that a level stands for: itself up to `exact`, and then 1 + 1 / exact times the last.
double morris_count(u64 exact, u64 level);

// One of the two levels around count + amount, chosen by the coins so that the mean is right.
u64 morris_add(u64 exact, u64 level, double amount, u64 coins);

struct Morris {
  u64 level;
  u64 coins;  // the state of the generator, which each key moves on
};

Morris morris_update(const Keys& keys, const i64* weights, u64 exact, Morris counter);

}  // namespace tallymark

#include "moments/morris.hpp"

#include <cmath>

#include "hash/mix.hpp"

namespace tallymark {
namespace {

double uniform(u64 coins) { return double(i64(mix(coins) >> 11)) * 0x1p-53; }

// The highest level whose count is at most this. Logarithms differ between maths libraries, so they
// give only a first guess, which the loops correct.
u64 level_under(u64 exact, double count) {
  const double scale = double(exact);
  if (count <= scale) return u64(count);
  u64 level = exact + u64(std::log(count / scale) / std::log1p(1 / scale));
  while (morris_count(exact, level) > count) --level;
  while (morris_count(exact, level + 1) <= count) ++level;
  return level;
}

}  // namespace

double morris_count(u64 exact, u64 level) {
  if (level <= exact) return double(level);
  // Computes (1 + 1 / exact)^(level - exact) by squaring. Each factor is stored minus 1, so that no
  // digits are lost.
  double growth = 0, factor = 1 / double(exact);
  for (u64 power = level - exact; power; power >>= 1) {
    if (power & 1) growth += factor + growth * factor;
    factor *= 2 + factor;
  }
  return double(exact) + double(exact) * growth;
}

u64 morris_add(u64 exact, u64 level, double amount, u64 coins) {
  const double target = morris_count(exact, level) + amount;
  level = level_under(exact, target);
  const double low = morris_count(exact, level), step = morris_count(exact, level + 1) - low;
  return level + (uniform(coins) * step < target - low);
}

Morris morris_update(const Keys& keys, const i64* weights, u64 exact, Morris counter) {
  const auto step_from = [&](u64 at) {
    return morris_count(exact, at + 1) - morris_count(exact, at);
  };
  u64 level = counter.level, coins = counter.coins;
  double step = step_from(level);
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (size_t i = 0; i < count; ++i) {
      coins += block[i] | 1;
      const double amount = weights ? double(weights[first + i]) : 1;
      if (uniform(coins) * step >= amount) continue;
      level = amount <= step ? level + 1 : morris_add(exact, level, amount, coins);
      step = step_from(level);
    }
  });
  return {level, coins};
}

}  // namespace tallymark

#include "moments/signs.hpp"

namespace tallymark {

void add_with_signs(const Keys& keys, const i64* weights, Polynomials signs, i64* cells) {
  // Weights are first summed by each pattern of four signs, which takes a quarter of the writes.
  constexpr size_t kBits = 4, kPatterns = 1 << kBits, kParts = kSignsPerValue / kBits;
  u64 values[kBlock];
  for (size_t row = 0; row < signs.count; ++row) {
    u64 sums[kParts][kPatterns] = {};
    keys.for_blocks([&](const u64* block, size_t count, size_t first) {
      signs[row].at(block, count, values);
      for (size_t i = 0; i < count; ++i) {
        const u64 weight = weights ? u64(weights[first + i]) : 1, value = values[i];
        for (size_t part = 0; part < kParts; ++part)
          sums[part][value >> kBits * part & (kPatterns - 1)] += weight;
      }
    });
    u64* counters = reinterpret_cast<u64*>(cells + row * kSignsPerValue);
    for (size_t part = 0; part < kParts; ++part) {
      for (size_t pattern = 0; pattern < kPatterns; ++pattern) {
        const u64 sum = sums[part][pattern];
        for (size_t bit = 0; bit < kBits; ++bit)
          counters[kBits * part + bit] += pattern >> bit & 1 ? 0 - sum : sum;
      }
    }
  }
}

}  // namespace tallymark

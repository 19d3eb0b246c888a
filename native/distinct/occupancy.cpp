#include "distinct/occupancy.hpp"

namespace tallymark {
namespace {

// A value's trailing zeros, but at most `last`.
TALLYMARK_INLINE size_t level_of(u64 value, size_t last) {
  return size_t(std::countr_zero(value | u64(1) << last));
}

TALLYMARK_INLINE void add_modulo(u32& counter, u32 term, u32 prime) {
  const u32 sum = counter + term;
  counter = std::min(sum, sum - prime);
}

TALLYMARK_INLINE u32 times_modulo(u32 multiplier, i64 weight, u32 prime) {
  u64 size = magnitude(weight);
  if (size >> 32) size %= prime;
  return u32(size * (weight < 0 ? prime - multiplier : multiplier) % prime);
}

}  // namespace

void occupy_bins(const Keys& keys, Polynomial hash, size_t bins, u64* words) {
  u64 values[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t) {
    hash.at(block, count, values);
    for (size_t i = 0; i < count; ++i) {
      const u64 bin = below(values[i], bins);
      words[bin / 64] |= u64(1) << bin % 64;
    }
  });
}

void add_residues(const Keys& keys, const i64* weights, u32 prime, Polynomials pairwise,
                  u32* trials, Polynomial bucket_hash, size_t buckets, u32* matrix) {
  u64 sampled[kBlock], placed[kBlock];
  u32 terms[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    pairwise[0].at(block, count, sampled);
    for (size_t i = 0; i < count; ++i) {
      terms[i] = u32(1 + (u64(u32(sampled[i] >> 30)) * (prime - 1) >> 31));
    }
    for (size_t i = 0; weights && i < count; ++i) {
      terms[i] = times_modulo(terms[i], weights[first + i], prime);
    }

    pairwise[1].at(block, count, placed);
    for (size_t i = 0; i < count; ++i) {
      u32* level = trials + level_of(placed[i], kRoughLevels - 1) * kRoughBuckets;
      for (size_t trial = 0; trial < kRoughTrials; ++trial) {
        const size_t bucket = (placed[i] >> (kFieldBits - 6 * (trial + 1))) % kRoughBuckets;
        add_modulo(level[trial * kRoughLevels * kRoughBuckets + bucket], terms[i], prime);
      }
    }

    if (!buckets) return;
    bucket_hash.at(block, count, placed);
    for (size_t i = 0; i < count; ++i) {
      u32* column = matrix + below(placed[i], buckets);
      const size_t row = 1 + level_of(sampled[i], kResidueRows - 2);
      add_modulo(column[0], terms[i], prime);
      add_modulo(column[row * buckets], terms[i], prime);
    }
  });
}

}  // namespace tallymark

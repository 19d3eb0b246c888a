// The plain form of each kernel. Each instruction set inlines these, for whole loops or for their
// tails, so the compiler builds them again with that set's instructions.
#pragma once

#include <algorithm>

#include "hash/mix.hpp"

namespace tallymark::loops {

TALLYMARK_INLINE void mix(const u64* in, size_t count, u64 tag, u64* out) {
  for (size_t i = 0; i < count; ++i) out[i] = tallymark::mix(in[i] ^ tag);
}

template <bool kMix>
TALLYMARK_INLINE size_t keep_low(const u64* in, size_t count, u64 tag, u64 ceiling, u64* out) {
  size_t kept = 0;
  for (size_t i = 0; i < count; ++i) {
    const u64 value = kMix ? tallymark::mix(in[i] ^ tag) : in[i];
    out[kept] = value;
    kept += value <= ceiling;
  }
  return kept;
}

// The count of leading zeros, with the last level taking all beyond it.
TALLYMARK_INLINE u64 level_of(u64 fingerprint, int levels) {
  return u64(__builtin_clzll(fingerprint | u64(1) << (64 - levels)));
}

TALLYMARK_INLINE u64 cell_of(u64 fingerprint, int levels, int log_buckets) {
  return level_of(fingerprint, levels) << log_buckets |
         (fingerprint & ((u64(1) << log_buckets) - 1));
}

TALLYMARK_INLINE void set_bits(const u64* fingerprints, size_t count, int levels, int log_buckets,
                               u64* matrix) {
  for (size_t i = 0; i < count; ++i) {
    const u64 cell = cell_of(fingerprints[i], levels, log_buckets);
    matrix[cell / 64] |= u64(1) << cell % 64;
  }
}

// The level comes from the upper 32 bits, the sign from bit 31 and the bucket from below that.
constexpr int kTowerLevels = 32;

TALLYMARK_INLINE void add_to_cells(const u64* fingerprints, const i64* weights, size_t count,
                                   int log_buckets, u64* cells) {
  const auto sign = [](u64 fingerprint) { return u64(i64(i32(fingerprint) >> 31 | 1)); };
  if (weights) {
    for (size_t i = 0; i < count; ++i) {
      cells[cell_of(fingerprints[i], kTowerLevels, log_buckets)] +=
          sign(fingerprints[i]) * u64(weights[i]);
    }
  } else {
    for (size_t i = 0; i < count; ++i) {
      cells[cell_of(fingerprints[i], kTowerLevels, log_buckets)] += sign(fingerprints[i]);
    }
  }
}

// Makes `turns` half of 1 - cos(2 pi turns), to a relative error of 1e-7: the square of
// sin(pi r) by its Taylor series, with r the distance from the nearest whole turn.
template <class Real>
TALLYMARK_INLINE void haversine_in_place(Real& turns) {
  constexpr double kRounder = 0x1.8p52;
  const Real angle = (turns - ((turns + kRounder) - kRounder)) * 3.141592653589793;
  const Real x = angle * angle, xx = x * x;
  const Real sine =
      angle * ((1 - x * (1.0 / 6)) +
               xx * ((1.0 / 120 - x * (1.0 / 5040)) + xx * (1.0 / 362880 - x * (1.0 / 39916800))));
  turns = sine * sine;
}

// Sums in eight lanes whatever the vector's width, so that every form rounds alike.
template <class Vector>
TALLYMARK_INLINE void versines(const double* values, const double* first, const double* second,
                               size_t count, double turn, double* sums) {
  constexpr size_t kWidth = sizeof(Vector) / 8;
  Vector firsts[8 / kWidth] = {}, seconds[8 / kWidth] = {};
  size_t i = 0;
  for (; i + 8 <= count; i += 8) {
    for (size_t part = 0; part < 8 / kWidth; ++part) {
      Vector x, a, b;
      std::memcpy(&x, values + i + part * kWidth, sizeof x);
      std::memcpy(&a, first + i + part * kWidth, sizeof a);
      std::memcpy(&b, second + i + part * kWidth, sizeof b);
      x *= turn;
      haversine_in_place(x);
      firsts[part] += a * x;
      seconds[part] += b * x;
    }
  }
  for (size_t lane = 0; lane < 8; ++lane) {
    sums[0] += 2 * firsts[lane / kWidth][lane % kWidth];
    sums[1] += 2 * seconds[lane / kWidth][lane % kWidth];
  }
  for (; i < count; ++i) {
    double x = values[i] * turn;
    haversine_in_place(x);
    sums[0] += 2 * first[i] * x;
    sums[1] += 2 * second[i] * x;
  }
}

TALLYMARK_INLINE size_t find_newlines(const u8* text, size_t size, u32 base, u32* out) {
  size_t found = 0;
  for (const u8 *at = text, *end = text + size; at != end; ++at) {
    at = static_cast<const u8*>(std::memchr(at, '\n', size_t(end - at)));
    if (!at) break;
    out[found++] = base + u32(at - text);
  }
  return found;
}

// Writes the positions of the set bits, four at a time so that a mask seldom costs a branch.
TALLYMARK_INLINE size_t write_positions(u64 mask, u32 base, u32* out) {
  const int found = std::popcount(mask);
  for (int written = 0; written < found; written += 4) {
    for (int i = 0; i < 4; ++i, mask &= mask - 1)
      out[written + i] = base + u32(std::countr_zero(mask));
  }
  return size_t(found);
}

}  // namespace tallymark::loops

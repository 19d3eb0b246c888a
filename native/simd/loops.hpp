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

// Calls `change(place(i), i)` for each i. Places are worked out a few at a time before any is
// changed, so that reading the next keys need not wait for a write to an address that is not yet
// known.
template <class Place, class Change>
TALLYMARK_INLINE void scatter(size_t count, Place place, Change change) {
  constexpr size_t kTogether = 8;
  size_t i = 0;
  for (; i + kTogether <= count; i += kTogether) {
    u64 places[kTogether];
    for (size_t j = 0; j < kTogether; ++j) places[j] = place(i + j);
    for (size_t j = 0; j < kTogether; ++j) change(places[j], i + j);
  }
  for (; i < count; ++i) change(place(i), i);
}

TALLYMARK_INLINE void set_bits(const u64* fingerprints, size_t count, int levels, int log_buckets,
                               u64* matrix) {
  scatter(
      count, [=](size_t i) { return cell_of(fingerprints[i], levels, log_buckets); },
      [=](u64 cell, size_t) { matrix[cell / 64] |= u64(1) << cell % 64; });
}

// The level comes from the upper 32 bits, the sign from bit 31 and the bucket from below that.
constexpr int kTowerLevels = 32;

TALLYMARK_INLINE void join(const u64* cells, size_t count, u64 tag, const u64* blanks, u64* rows) {
  for (size_t i = 0; i < count; ++i) {
    const u64 joined = tallymark::mix((rows[i] + cells[i]) ^ tag);
    const u64 blank = 0 - u64((cells[i] == blanks[0]) | (cells[i] == blanks[1]));
    rows[i] = (rows[i] & blank) | (joined & ~blank);
  }
}

// AVX2 cannot count a vector's leading zeros, so the level is read from a float's exponent. With
// the bit after the highest cleared, no rounding reaches the next power of two.
TALLYMARK_INLINE void place_in_tower(const u64* __restrict fingerprints, size_t count,
                                     int log_buckets, u32* __restrict cells,
                                     i32* __restrict signs) {
  const u32 mask = (u32(1) << log_buckets) - 1;
  for (size_t i = 0; i < count; ++i) {
    const u32 low = load<u32>(fingerprints + i);
    const u32 high = load<u32>(reinterpret_cast<const u8*>(fingerprints + i) + 4) >> 1;
    const u32 level = 157 - (std::bit_cast<u32>(float(i32(high & ~(high >> 1))) + 0.5f) >> 23);
    cells[i] = level << log_buckets | (low & mask);
    signs[i] = i32(low) >> 31 | 1;
  }
}

// Makes `turns`, which is within a half of 0, 1 - cos(2 pi turns) to a relative error of 1e-6.
// The polynomial interpolates that over the square of `turns` at Chebyshev's six nodes.
template <class Real>
TALLYMARK_INLINE void versine_in_place(Real& turns) {
  const Real x = turns * turns, xx = x * x;
  turns = x * ((19.7392086f - x * 64.939342f) +
               xx * ((85.4543808f - x * 60.2027991f) + xx * (26.0995924f - x * 6.71221729f)));
}

// Angles are found in doubles, and the rest in floats, of which twice as many fit a vector. The
// sums are in sixteen lanes whatever the vector's width, so that every form rounds alike.
template <class Floats>
TALLYMARK_INLINE void versines(const double* values, const float* first, const float* second,
                               size_t count, double turn, double* sums) {
  constexpr size_t kWidth = sizeof(Floats) / 4, kRun = 256;
  alignas(64) float angles[kRun];
  for (size_t start = 0; start < count; start += kRun) {
    const size_t run = std::min(kRun, count - start), whole = run / 16 * 16;
    for (size_t i = 0; i < run; ++i) {
      constexpr double kRounder = 0x1.8p52;
      const double turns = values[start + i] * turn;
      angles[i] = float(turns - ((turns + kRounder) - kRounder));
    }
    Floats firsts[16 / kWidth] = {}, seconds[16 / kWidth] = {};
    for (size_t i = 0; i < whole; i += 16) {
      for (size_t part = 0; part < 16 / kWidth; ++part) {
        Floats x, a, b;
        std::memcpy(&x, angles + i + part * kWidth, sizeof x);
        std::memcpy(&a, first + start + i + part * kWidth, sizeof a);
        std::memcpy(&b, second + start + i + part * kWidth, sizeof b);
        versine_in_place(x);
        firsts[part] += a * x;
        seconds[part] += b * x;
      }
    }
    float lanes[2][16];
    std::memcpy(lanes[0], firsts, sizeof firsts);
    std::memcpy(lanes[1], seconds, sizeof seconds);
    for (size_t i = whole; i < run; ++i) {
      versine_in_place(angles[i]);
      lanes[0][i - whole] += first[start + i] * angles[i];
      lanes[1][i - whole] += second[start + i] * angles[i];
    }
    for (size_t sum = 0; sum < 2; ++sum) {
      float* lane = lanes[sum];
      for (size_t i = 0; i < 4; ++i)
        lane[i] = (lane[i] + lane[i + 8]) + (lane[i + 4] + lane[i + 12]);
      sums[sum] += (lane[0] + lane[2]) + (lane[1] + lane[3]);
    }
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

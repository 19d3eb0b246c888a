#include "moments/stable.hpp"

#include "hash/mix.hpp"
#include "moments/wide.hpp"

namespace tallymark {
namespace {

constexpr int kBetweenBits = 18;   // of a float, below those that index a table
constexpr int kMantissaBits = 53;  // so a block's products with any weights fit in 128 bits
constexpr i64 kHeadroomBits = 96;  // of a counter, above the largest entry

// Two uniform numbers, and the key's weight with a random sign. Each number is a signed word
// converted to a float, where a negative value is a distance below 1. That keeps precision near
// both 0 and 1, which produce the distribution's tails.
struct Draw {
  u32 angle, wait;
  i64 weight;
};

TALLYMARK_INLINE Draw draw(u64 value, i64 weight) {
  const u64 word = mix(value), flip = 0 - (word & 1);
  return {std::bit_cast<u32>(float(i64(word))),
          std::bit_cast<u32>(float(i64(word * kGolden))) >> kBetweenBits,
          i64((u64(weight) ^ flip) - flip)};
}

TALLYMARK_INLINE i64 interpolate(const i64* table, u32 place) {
  const i64* at = table + (place >> kBetweenBits);
  return at[0] + ((at[1] - at[0]) * (place & ((1 << kBetweenBits) - 1)) >> kBetweenBits);
}

// An entry's size: mantissa * 2^shift.
struct Entry {
  u64 mantissa;
  i64 shift;

  TALLYMARK_INLINE Entry(const StableTables& tables, const Draw& drawn) {
    const i64 log = interpolate(tables.angle, drawn.angle) + tables.wait[drawn.wait];
    mantissa = u64(interpolate(tables.power, u32(log) >> 5));  // 512 steps an octave
    shift = (log >> 32) - kMantissaBits;
  }

  // Rounding to odd has no bias, and never gives zero.
  TALLYMARK_INLINE i128 times(i64 weight) const {
    return i128(i64(mantissa >> std::min<i64>(-shift, 63) | 1)) * weight;
  }
};

// For an entry with a positive shift.
__attribute__((noinline)) void add_large(u64* cell, size_t limbs, Entry entry, i64 weight) {
  const size_t shift = size_t(std::min(entry.shift, i64(64 * limbs) - kHeadroomBits - 54));
  const u128 size = u128(entry.mantissa) << shift % 64;
  const size_t limb = shift / 64;
  add_wide(cell + limb, limbs - limb, i128(u64(size)) * weight);
  add_wide(cell + limb + 1, limbs - limb - 1, i128(size >> 64) * weight);
}

void add_to_one(const StableTables& tables, const Draw* draws, size_t count, u64* cell,
                size_t limbs) {
  i128 sum = 0;
  for (size_t i = 0; i < count; ++i) {
    if (const Entry entry(tables, draws[i]); entry.shift <= 0) [[likely]] {
      sum += entry.times(draws[i].weight);
    } else {
      add_large(cell, limbs, entry, draws[i].weight);
    }
  }
  add_wide(cell, limbs, sum);
}

// kLimbs fixes the number of limbs at compile time. If it is 0, `limbs` is used.
template <size_t kLimbs>
void add_to_each(const StableTables& tables, const Draw* draws, size_t count, u64* cells,
                 const size_t* offsets, size_t limbs) {
  for (size_t i = 0; i < count; ++i) {
    if (const Entry entry(tables, draws[i]); entry.shift <= 0) [[likely]] {
      add_wide(cells + offsets[i], kLimbs ? kLimbs : limbs, entry.times(draws[i].weight));
    } else {
      add_large(cells + offsets[i], limbs, entry, draws[i].weight);
    }
  }
}

}  // namespace

void StableProjection::add(u64* starts, const u64* strides, const u64* places, const i64* weights,
                           size_t count) const {
  static_assert(kBlock <= 512);
  Draw draws[kBlock];
  size_t offsets[kBlock];
  for (size_t i = 0; buckets > 1 && i < count; ++i) {
    offsets[i] = places[i] * rows * limbs;
    for (size_t line = 0; line < 3; ++line)
      __builtin_prefetch(cells + offsets[i] + line * (rows * limbs - 1) / 2, 1);
  }
  const auto scatter = limbs == 3 ? add_to_each<3> : add_to_each<0>;
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < count; ++i) {
      draws[i] = draw(starts[i], weights ? weights[i] : 1);
      const u64 next = starts[i] + strides[i];
      starts[i] = std::min(next, next - kMersenne);
    }
    for (size_t order = 0; order < orders; ++order) {
      u64* first = cells + (order * copies * buckets * rows + row) * limbs;
      if (buckets == 1) {
        add_to_one(tables[order], draws, count, first, limbs);
      } else {
        scatter(tables[order], draws, count, first, offsets, limbs);
      }
    }
  }
}

void project(const Keys& keys, const i64* weights, Polynomials hashes,
             const StableProjection& onto) {
  keys.for_blocks([&](const u64* fingerprints, size_t count, size_t first) {
    u64 starts[kBlock], strides[kBlock], places[kBlock];
    hashes[0].at(fingerprints, count, starts);
    hashes[1].at(fingerprints, count, strides);
    if (onto.buckets > 1) {
      hashes[2].at(fingerprints, count, places);
      for (size_t i = 0; i < count; ++i) places[i] = below(places[i], onto.buckets);
    }
    onto.add(starts, strides, places, weights ? weights + first : nullptr, count);
  });
}

}  // namespace tallymark

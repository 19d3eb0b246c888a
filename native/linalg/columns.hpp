// Where the columns of a sparse embedding have their non-zeros. An entry is a slot: twice its
// coordinate, plus 1 if it is negative. Inner loops run across features, so that they vectorise.
#pragma once

#include "hash/mix.hpp"
#include "linalg/embedding.hpp"

namespace tallymark {

class Columns {
 public:
  static constexpr size_t kTile = 64;

  explicit Columns(const Embedding& embedding)
      : embedding_(embedding), draws_(embedding.sparsity), slots_(embedding.sparsity * kTile) {
    const u64 dimension = embedding.dimension, sparsity = embedding.sparsity;
    for (u64 entry = 0; entry < sparsity; ++entry) {
      u64 from = 0, to = dimension;
      if (is(Construction::kBlocks)) {
        from = entry * dimension / sparsity, to = (entry + 1) * dimension / sparsity;
      } else if (is(Construction::kGraph)) {
        to = dimension - sparsity + entry + 1;
      } else if (is(Construction::kCode)) {
        from = entry * embedding.field, to = from + 1;  // just the sign is drawn
      }
      const u64 salt = mix(embedding.hash.coefficients[0] ^ copy_salt(entry + 1));
      draws_[entry] = {u32(salt) | 1, u32(salt >> 32) | 1, u32(2 * from), u32(2 * (to - from))};
    }
    if (is(Construction::kGraph)) taken_.resize(dimension);
    if (is(Construction::kCode)) differences_.resize(embedding.message * kTile);
  }

  // Computes the columns of at most kTile features.
  TALLYMARK_INLINE void compute(const Keys& features, size_t from, size_t count) {
    embedding_.hash.at(features.block(from, count, seeds_), count, seeds_);
    alignas(32) u32 low[kTile], high[kTile];
    for (size_t i = 0; i < kTile; ++i) low[i] = u32(seeds_[i]), high[i] = u32(seeds_[i] >> 29);
    u32* __restrict slots = slots_.data();
    for (const Draw draw : draws_) {
      if (draw.range <= 1 << kNarrowBits) {
        for (size_t i = 0; i < kTile; ++i) {
          const u32 fraction = draw(low[i], high[i]) >> kNarrowBits;
          slots[i] = draw.start + (fraction * draw.range >> (32 - kNarrowBits));
        }
      } else {
        for (size_t i = 0; i < kTile; ++i) {
          slots[i] = draw.start + u32(u64(draw(low[i], high[i])) * draw.range >> 32);
        }
      }
      slots += kTile;
    }
    if (is(Construction::kGraph)) separate(count);
    if (is(Construction::kCode)) encode();
  }

  // A feature's slots, which lie kTile apart.
  const u32* slots(size_t feature) const { return slots_.data() + feature; }

 private:
  // A range this small is drawn in 32-bit arithmetic, with 12 bits to spare against bias.
  static constexpr int kNarrowBits = 10;

  struct Draw {
    u32 first, second, start, range;

    TALLYMARK_INLINE u32 operator()(u32 low, u32 high) const {
      const u32 sum = low * first + high * second;
      return (sum ^ sum >> 16) * u32(kGolden >> 32);
    }
  };

  bool is(Construction construction) const { return embedding_.construction == construction; }

  // Floyd's sampling without replacement: a draw that repeats takes the top of its own range.
  TALLYMARK_INLINE void separate(size_t count) {
    const u32 sparsity = embedding_.sparsity, top = embedding_.dimension - sparsity;
    for (size_t i = 0; i < count; ++i) {
      const u64 stamp = ++stamp_;
      for (u32 entry = 0; entry < sparsity; ++entry) {
        u32& slot = slots_[entry * kTile + i];
        if (taken_[slot / 2] == stamp) slot = 2 * (top + entry) + slot % 2;
        taken_[slot / 2] = stamp;
      }
    }
  }

  // Reed-Solomon: the message is a polynomial's forward differences at 0, so that its value at
  // each further point takes additions alone.
  TALLYMARK_INLINE void encode() {
    const u32 field = u32(embedding_.field), message = embedding_.message;
    u32* __restrict differences = differences_.data();
    for (size_t symbol = 0; symbol < message; ++symbol) {
      for (size_t i = 0; i < kTile; ++i) {
        const u64 word = mix(seeds_[i] ^ copy_salt(symbol + 1));
        differences[symbol * kTile + i] = u32((word >> 32) * field >> 32);
      }
    }
    u32* __restrict slots = slots_.data();
    for (u32 entry = 0; entry < embedding_.sparsity; ++entry, slots += kTile) {
      for (size_t i = 0; i < kTile; ++i) slots[i] += 2 * differences[i];
      for (size_t i = 0; i < (message - 1) * kTile; ++i) {
        const u32 sum = differences[i] + differences[i + kTile];
        differences[i] = std::min(sum, sum - field);
      }
    }
  }

  const Embedding embedding_;
  std::vector<Draw> draws_;
  std::vector<u32> slots_, differences_;
  std::vector<u64> taken_;
  u64 stamp_ = 0;
  alignas(64) u64 seeds_[kTile] = {};
};

}  // namespace tallymark

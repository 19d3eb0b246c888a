#include "distinct/knw.hpp"

#include "hash/polynomial.hpp"

namespace tallymark {
namespace {

constexpr u64 kField = u64(1) << kFieldBits;

// A value's height: how many of top, top / 2, top / 4 and so on exceed it. It must be below `top`.
TALLYMARK_INLINE int height_of(u64 value, u64 top) {
  const int gap = std::countl_zero(value) - std::countl_zero(top);
  return gap + (value < top >> gap);
}

u8 nth_smallest(const u8* values, size_t count, size_t rank) {
  u8 sorted[256];
  std::copy_n(values, count, sorted);
  std::nth_element(sorted, sorted + rank, sorted + count);
  return sorted[rank];
}

// Calls visit(words, count) for each block of fingerprints. They are reduced to the field once
// here, because many hash functions will read them.
template <class Visit>
void for_blocks_in_field(const Keys& keys, Visit visit) {
  keys.for_blocks([&](const u64* fingerprints, size_t count, size_t) {
    u64 words[kBlock];
    for (size_t i = 0; i < count; ++i) words[i] = to_field(fingerprints[i]);
    visit(words, count);
  });
}

// The keys of a block that are higher than a floor. Only these need the costlier hash.
struct Sample {
  Sample(const u64* seed, const u64* words, size_t count, u64 top, int floor) {
    const u64 slope = seed[0], shift = seed[1], bound = top >> floor;
    size_t kept = 0;
    if (bound > kField / 32) {
      for (size_t i = 0; i < count; ++i) {
        const u64 value = to_field(multiply_add(slope, words[i], shift));
        levels[kept] = value, places[kept] = words[i];
        kept += value < bound;
      }
    } else {
#pragma GCC unroll 4
      for (size_t i = 0; i < count; ++i) {
        // The low bits of a value that is not yet reduced are short by at most 2.
        const u64 loose = multiply_add(slope, words[i], shift);
        if (((loose + 2) & kMersenne) < bound + 2) [[unlikely]] {
          levels[kept] = to_field(loose), places[kept] = words[i];
          kept += levels[kept] < bound;
        }
      }
    }
    Polynomial{seed + 2, 4}.at(places, size = kept, places);
  }

  size_t size;
  u64 levels[kBlock], places[kBlock];
};

// Adds a block of keys to a rough estimator. Returns whether any counter rose.
bool raise_rough(const u64* words, size_t count, const u64* seeds, u64 top, size_t counters,
                 u8* heights) {
  bool rose = false;
  for (size_t row = 0; row < kRoughRows; ++row, heights += counters) {
    const int floor = *std::min_element(heights, heights + counters);
    const Sample sample(seeds + row * kRowSeed, words, count, top, floor);
    for (size_t i = 0; i < sample.size; ++i) {
      u8& counter = heights[below(sample.places[i], counters)];
      if (sample.levels[i] < top >> counter) {
        counter = u8(height_of(sample.levels[i], top));
        rose = true;
      }
    }
  }
  return rose;
}

// The median, over the rows, of the height that five counters in eight reach.
int guide_height(const u8* heights) {
  u8 reached[kRoughRows];
  for (size_t row = 0; row < kRoughRows; ++row, heights += kGuideCounters) {
    reached[row] = nth_smallest(heights, kGuideCounters, kGuideCounters * 3 / 8);
  }
  return nth_smallest(reached, kRoughRows, kRoughRows / 2);
}

void lower_offsets(const OffsetCopies& copies, size_t copy, int by) {
  if (copies.filled[copy] == kDroppedCopy) return;
  OffsetBlock* blocks = copies.blocks + copy * copies.blocks_each;
  u32 filled = 0;
  for (size_t at = 0; at < copies.blocks_each; ++at) {
    u8 offsets[kBlockOffsets];
    blocks[at].unpack(offsets);
    for (u8& offset : offsets) filled += (offset = u8(std::max(offset - by, 0))) > 0;
    blocks[at].pack(offsets);
  }
  copies.filled[copy] = filled;
}

void raise_offsets(const u64* words, size_t count, const OffsetCopies& copies, size_t copy,
                   int base) {
  u32 filled = copies.filled[copy];
  if (filled == kDroppedCopy) return;
  OffsetBlock* blocks = copies.blocks + copy * copies.blocks_each;
  const size_t counters = copies.blocks_each * kBlockOffsets;
  const Sample sample(copies.seeds + copy * kRowSeed, words, count, kField, base);
  for (size_t i = 0; i < sample.size; ++i) {
    const u64 at = below(sample.places[i], counters);
    const int offset = height_of(sample.levels[i], kField) - base;
    const int old = blocks[at / kBlockOffsets].raise(at % kBlockOffsets, offset);
    if (old < 0) {
      std::fill_n(blocks, copies.blocks_each, OffsetBlock{});
      filled = kDroppedCopy;
      break;
    }
    filled += old == 0;
  }
  copies.filled[copy] = filled;
}

// Copy j's hash of a key is start + j * step, modulo 2^64. Returns whether any copy rose.
bool raise_heights(const u64* words, size_t count, const u64* seed, u64 top, u8* heights) {
  u64 starts[kBlock], steps[kBlock];
  const u64 a = seed[0], b = seed[1], c = seed[2], d = seed[3];
  for (size_t i = 0; i < count; ++i) {
    starts[i] = to_field(multiply_add(a, words[i], b)) << (64 - kFieldBits);
    steps[i] = to_field(multiply_add(c, words[i], d)) << (64 - kFieldBits);
  }
  // Most blocks raise no copy, and a vectorised test of the upper 32 bits is enough to show that.
  // The test ignores carries from the lower bits, fewer than 32 in all, so it has that much margin.
  u32 upper[kBlock], upper_steps[kBlock];
  for (size_t i = 0; i < count; ++i) {
    upper[i] = u32(starts[i] >> 32) + 32;
    upper_steps[i] = u32(steps[i] >> 32);
  }
  bool rose = false;
  for (size_t copy = 0; copy < kGroupCopies; ++copy) {
    const u64 bound = top >> heights[copy];
    const u32 upper_bound = u32(bound >> 32) + 33;
    u32 near = 0;
    for (size_t i = 0; i < count; ++i) {
      near += upper[i] < upper_bound;
      upper[i] += upper_steps[i];
    }
    if (!near) continue;
    u64 least = bound;
    for (size_t i = 0; i < count; ++i) least = std::min(least, starts[i] + copy * steps[i]);
    if (least < bound) heights[copy] = u8(height_of(least, top)), rose = true;
  }
  return rose;
}

// Offsets 0, 1, -1, 2, -2 and so on are stored as 0, 1, 2, 3, 4.
bool raise_group(const u64* words, size_t count, const u64* seed, u64 top, OffsetBlock& block,
                 u8& median) {
  if (median == kDroppedGroup) return false;
  u8 codes[kBlockOffsets], heights[kGroupCopies];
  block.unpack(codes);
  for (size_t j = 0; j < kGroupCopies; ++j) {
    heights[j] = u8(median + (codes[j] & 1 ? (codes[j] + 1) / 2 : -codes[j] / 2));
  }
  if (!raise_heights(words, count, seed, top, heights)) return false;
  median = nth_smallest(heights, kGroupCopies, kGroupCopies / 2);
  for (size_t j = 0; j < kGroupCopies; ++j) {
    const int offset = heights[j] - median;
    codes[j] = u8(offset > 0 ? 2 * offset - 1 : -2 * offset);
  }
  if (!block.pack(codes)) median = kDroppedGroup;
  return true;
}

// The lower median of the medians of the groups that have not been dropped, or 0 if all have been.
int median_height(const MedianGroups& groups) {
  const u8* medians = groups.medians;
  const size_t left = groups.count - std::count(medians, medians + groups.count, kDroppedGroup);
  return left ? nth_smallest(medians, groups.count, (left - 1) / 2) : 0;
}

}  // namespace

void add_to_rough(const Keys& keys, const u64* seeds, size_t counters, u8* heights) {
  for_blocks_in_field(keys, [&](const u64* words, size_t count) {
    raise_rough(words, count, seeds, kField, counters, heights);
  });
}

void add_to_knw(const Keys& keys, const u64* guide_seeds, u8* guides, u8* bases,
                const OffsetCopies& copies) {
  const u64 top = kField / (copies.blocks_each * kBlockOffsets / kGuideCounters);
  for_blocks_in_field(keys, [&](const u64* words, size_t count) {
    for (size_t copy = 0; copy < copies.count; ++copy) {
      const u64* seeds = guide_seeds + copy * kRoughRows * kRowSeed;
      u8* guide = guides + copy * kRoughRows * kGuideCounters;
      if (raise_rough(words, count, seeds, top, kGuideCounters, guide)) {
        if (const int base = guide_height(guide) - 1; base > bases[copy]) {
          lower_offsets(copies, copy, base - bases[copy]);
          bases[copy] = u8(base);
        }
      }
      raise_offsets(words, count, copies, copy, bases[copy]);
    }
  });
}

void add_to_blasiok(const Keys& keys, const MedianGroups& groups, u8& base,
                    const OffsetCopies& copies) {
  require(groups.count < 256, "too many groups");
  // A key reaches height h with chance 0.7 / (counters * 2^h).
  const u64 top = (u64(45) << 57) / (copies.blocks_each * kBlockOffsets);
  for_blocks_in_field(keys, [&](const u64* words, size_t count) {
    bool rose = false;
    for (size_t at = 0; at < groups.count; ++at) {
      const u64* seed = groups.seeds + at * kGroupSeed;
      rose |= raise_group(words, count, seed, top, groups.blocks[at], groups.medians[at]);
    }
    if (const int median = rose ? median_height(groups) : 0; median > base) {
      for (size_t copy = 0; copy < copies.count; ++copy) lower_offsets(copies, copy, median - base);
      base = u8(median);
    }
    for (size_t copy = 0; copy < copies.count; ++copy) {
      raise_offsets(words, count, copies, copy, base);
    }
  });
}

}  // namespace tallymark

// The distinct counters of Kane, Nelson and Woodruff (2010) and of Błasiok (2018). The modules
// rough_estimator.py, knw.py and blasiok/sketch.py in tallymark/distinct explain them.
#pragma once

#include "distinct/offsets.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// The coefficients for one row of counters: two for the pairwise hash that gives a key's height,
// then four for the 4-wise hash that picks its counter.
constexpr size_t kRowSeed = 6;
// The coefficients for one group: two pairwise hashes, from which each copy's hash is derived.
constexpr size_t kGroupSeed = 4;
constexpr size_t kRoughRows = 3;
constexpr size_t kGuideCounters = 32;
constexpr size_t kGroupCopies = kBlockOffsets - 1;
constexpr u32 kDroppedCopy = ~u32(0);
constexpr u8 kDroppedGroup = 255;

struct OffsetCopies {
  const u64* seeds;
  size_t count, blocks_each;
  OffsetBlock* blocks;
  u32* filled;  // for each copy, how many offsets are above zero, or kDroppedCopy
};

struct MedianGroups {
  const u64* seeds;
  size_t count;
  OffsetBlock* blocks;
  u8* medians;  // or kDroppedGroup
};

void add_to_rough(const Keys& keys, const u64* seeds, size_t counters, u8* heights);

// Each copy has a base, which is set by the copy's own rough estimator, its guide. A guide has
// kGuideCounters counters in each row.
void add_to_knw(const Keys& keys, const u64* guide_seeds, u8* guides, u8* bases,
                const OffsetCopies& copies);

void add_to_blasiok(const Keys& keys, const MedianGroups& groups, u8& base,
                    const OffsetCopies& copies);

}  // namespace tallymark

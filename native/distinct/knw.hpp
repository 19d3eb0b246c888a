// The distinct counters of Kane, Nelson and Woodruff (2010) and of Błasiok (2018). The modules
// rough_estimator.py, knw.py and blasiok.py in tallymark/distinct explain them.
#pragma once

#include "distinct/offsets.hpp"
#include "keys/keys.hpp"

namespace tallymark {

// A row of counters has a pairwise hash for the height, then a 4-wise one for the counter.
constexpr size_t kRowSeed = 6;
// A group has two pairwise hashes, which make the hashes of all its copies.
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

// Each copy has a base, and a rough estimator of kGuideCounters a row that guides it.
void add_to_knw(const Keys& keys, const u64* guide_seeds, u8* guides, u8* bases,
                const OffsetCopies& copies);

void add_to_blasiok(const Keys& keys, const MedianGroups& groups, u8& base,
                    const OffsetCopies& copies);

}  // namespace tallymark

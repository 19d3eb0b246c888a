#include "distinct/knw.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

using Seeds = Array<const u64, 2>;
using Blocks = Array<u64, 3>;

const u64* seeds_of(const Seeds& seeds, size_t count, size_t each) {
  require(seeds.shape(0) == count && seeds.shape(1) == each, "the seeds do not fit");
  return seeds.data();
}

OffsetBlock* blocks_of(const Blocks& blocks, size_t rows) {
  require(blocks.shape(0) == rows && blocks.shape(1) && blocks.shape(2) == 2, "not blocks");
  return reinterpret_cast<OffsetBlock*>(blocks.data());
}

OffsetCopies copies_of(const Seeds& seeds, const Blocks& blocks, const Array<u32>& filled) {
  const size_t count = filled.size();
  return {seeds_of(seeds, count, kRowSeed), count, blocks.shape(1), blocks_of(blocks, count),
          filled.data()};
}

void rough(const Keys& keys, Seeds seeds, Array<u8, 2> heights) {
  require(heights.shape(0) == kRoughRows && heights.shape(1), "not a rough estimator");
  add_to_rough(keys, seeds_of(seeds, kRoughRows, kRowSeed), heights.shape(1), heights.data());
}

void knw(const Keys& keys, Seeds guide_seeds, Array<u8, 3> guides, Array<u8> bases, Seeds seeds,
         Blocks offsets, Array<u32> filled) {
  const size_t rows = filled.size() * kRoughRows;
  require(guides.size() == rows * kGuideCounters && bases.size() == filled.size(), "not guides");
  add_to_knw(keys, seeds_of(guide_seeds, rows, kRowSeed), guides.data(), bases.data(),
             copies_of(seeds, offsets, filled));
}

void blasiok(const Keys& keys, Seeds group_seeds, Blocks groups, Array<u8> medians, Array<u8> base,
             Seeds seeds, Blocks offsets, Array<u32> filled) {
  const size_t count = medians.size();
  require(base.size() == 1 && groups.shape(1) == 1, "not groups");
  const MedianGroups layer{seeds_of(group_seeds, count, kGroupSeed), count,
                           blocks_of(groups, count), medians.data()};
  add_to_blasiok(keys, layer, *base.data(), copies_of(seeds, offsets, filled));
}

bool pack(Array<const u8> values, Array<u64> words) {
  require(values.size() % kBlockOffsets == 0 && values.size() == 16 * words.size(), "not blocks");
  auto* blocks = reinterpret_cast<OffsetBlock*>(words.data());
  for (size_t at = 0; at < words.size() / 2; ++at) {
    if (!blocks[at].pack(values.data() + at * kBlockOffsets)) return false;
  }
  return true;
}

void unpack(Array<const u64> words, Array<u8> values) {
  require(values.size() % kBlockOffsets == 0 && values.size() == 16 * words.size(), "not blocks");
  const auto* blocks = reinterpret_cast<const OffsetBlock*>(words.data());
  for (size_t at = 0; at < words.size() / 2; ++at) {
    blocks[at].unpack(values.data() + at * kBlockOffsets);
  }
}

const Binder binder([](nb::module_& m) {
  m.def("add_to_rough", rough, "keys"_a, "seeds"_a, "heights"_a.noconvert(), WithoutGil());
  m.def("add_to_knw", knw, "keys"_a, "guide_seeds"_a, "guides"_a.noconvert(), "bases"_a.noconvert(),
        "seeds"_a, "offsets"_a.noconvert(), "filled"_a.noconvert(), WithoutGil());
  m.def("add_to_blasiok", blasiok, "keys"_a, "group_seeds"_a, "groups"_a.noconvert(),
        "medians"_a.noconvert(), "base"_a.noconvert(), "seeds"_a, "offsets"_a.noconvert(),
        "filled"_a.noconvert(), WithoutGil());
  m.def("pack_offsets", pack, "values"_a, "words"_a.noconvert(), WithoutGil());
  m.def("unpack_offsets", unpack, "words"_a, "values"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

#include "bind/bind.hpp"
#include "heavy/dyadic.hpp"
#include "moments/strata.hpp"

namespace tallymark {
namespace {

using Words = Array<const u64, 2>;
using Rows = Array<i64, 2>;

void update(const Keys& keys, Weights weights, Words places, std::optional<Words> signs,
            Rows cells) {
  const Polynomials each = polynomials_of(signs ? *signs : places);
  require(cells.shape(1) && places.shape(0) == cells.shape(0) && each.count == cells.shape(0),
          "one polynomial a row");
  add_to_buckets(keys, weights_of(keys, weights), polynomials_of(places), signs ? &each : nullptr,
                 cells.shape(1), cells.data());
}

// The tree and its table of counts in one call, which a signal cannot split.
void update_dyadic(const Keys& keys, Weights weights, Words node_places, Words node_signs,
                   Array<i64, 4> tree, Words places, Words signs, Rows counts) {
  require(tree.size() && tree.shape(0) * kDigitBits <= 64 && tree.shape(3) == kNodeCounters &&
              node_signs.shape(0) == tree.shape(1) &&
              node_places.shape(0) == tree.shape(0) * tree.shape(1),
          "not a tree");
  update(keys, weights, places, signs, counts);
  add_to_tree(keys, weights_of(keys, weights), polynomials_of(node_places),
              polynomials_of(node_signs), tree.shape(2), tree.data());
}

Patterns patterns_of(const Words& words, size_t copy = 0, size_t copies = 1) {
  const size_t count = words.shape(0) / copies;
  require(std::has_single_bit(count) && words.shape(1) == kStratumRows, "not patterns");
  const Patterns patterns(words.data() + copy * count * kStratumRows, count * kStratumRows);
  for (u64 word : patterns) require(word < kMersenne, "a pattern is not in the field");
  return patterns;
}

void update_strata(const Keys& keys, Weights weights, Words hashes, Words patterns,
                   Array<const i64> widths, Array<i64> cells) {
  const std::span each(widths.data(), widths.size());
  size_t size = 0;
  for (i64 width : each) {
    require(width > 0 && size_t(width) <= cells.size(), "a level has no such width");
    size += kStratumRows * size_t(width);
  }
  const size_t copies = hashes.shape(0) / 2;
  require(size && copies && size * copies == cells.size(), "not strata");
  const Polynomials all = polynomials_of(hashes);
  for (size_t copy = 0; copy < copies; ++copy) {
    add_to_strata(keys, weights_of(keys, weights),
                  {all[2 * copy].coefficients, 2, all.independence},
                  patterns_of(patterns, copy, copies), each, cells.data() + copy * size);
  }
}

std::tuple<Array<double>, Array<double>> heavy(Words patterns, double threshold,
                                               Array<double, 2> cells) {
  require(cells.shape(0) == kStratumRows, "not a level");
  auto [sizes, noise] = without_gil([&] {
    auto taken = take_heavy(patterns_of(patterns), threshold, cells.shape(1), cells.data());
    return std::pair(std::move(taken), column_medians(cells.shape(1), cells.data()));
  });
  return {to_numpy(std::move(sizes)), to_numpy(std::move(noise))};
}

Array<i64> beyond_int64(const Keys& keys) {
  return to_numpy(without_gil([&] { return rows_beyond_int64(keys); }));
}

const Binder binder([](nb::module_& m) {
  m.def("add_to_buckets", update, "keys"_a, "weights"_a, "places"_a, "signs"_a,
        "cells"_a.noconvert(), WithoutGil());
  m.def("add_to_dyadic", update_dyadic, "keys"_a, "weights"_a, "node_places"_a, "node_signs"_a,
        "tree"_a.noconvert(), "places"_a, "signs"_a, "counts"_a.noconvert(), WithoutGil());
  m.def("rows_beyond_int64", beyond_int64, "keys"_a);
  m.def("add_to_strata", update_strata, "keys"_a, "weights"_a, "hashes"_a, "patterns"_a, "widths"_a,
        "cells"_a.noconvert(), WithoutGil());
  m.def("take_heavy", heavy, "patterns"_a, "threshold"_a, "cells"_a.noconvert());
});

}  // namespace
}  // namespace tallymark

#include "bind/bind.hpp"
#include "moments/entropy.hpp"
#include "moments/morris.hpp"
#include "moments/reservoirs.hpp"
#include "moments/signs.hpp"

namespace tallymark {
namespace {

std::tuple<u64, u64> count(const Keys& keys, Weights weights, u64 exact, u64 level, u64 coins) {
  const Morris next = morris_update(keys, weights_of(keys, weights), exact, {level, coins});
  return {next.level, next.coins};
}

void sample(const Keys& keys, Weights weights, u64 salt, i64 length, Array<u64> held,
            Array<i64> counts, Array<i64> holds) {
  require(counts.size() == held.size() && holds.size() == held.size(), "not reservoirs");
  require(std::max(keys.size, held.size()) < UINT32_MAX, "too many keys or reservoirs");
  update_reservoirs(keys, weights_of(keys, weights), salt, length,
                    {held.size(), held.data(), counts.data(), holds.data()});
}

void project(const Keys& keys, Weights weights, Array<const u64, 2> signs, Array<i64, 2> cells) {
  require(cells.size() == signs.shape(0) * kSignsPerValue, "the signs do not fit the counters");
  add_with_signs(keys, weights_of(keys, weights), polynomials_of(signs), cells.data());
}

void spread(const Keys& keys, Weights weights, Array<const u64, 2> hashes,
            Array<const i64, 2> tables, Array<u64, 4> cells, Array<i64, 3> sums) {
  const size_t copies = sums.shape(0), buckets = sums.shape(1);
  require(tables.shape(0) == cells.shape(0) && tables.shape(1) == 3 * kStableTable &&
              cells.size() && cells.shape(1) == copies * buckets && cells.shape(3) >= 3 &&
              sums.shape(2) == kBucketSigns && hashes.shape(0) == copies * kEntropyHashes,
          "the tables do not match");
  const auto* orders = reinterpret_cast<const StableTables*>(tables.data());
  const StableProjection onto{orders,         cells.shape(0), cells.shape(1),
                              cells.shape(2), cells.shape(3), cells.data()};
  add_to_entropy(keys, weights_of(keys, weights), polynomials_of(hashes), onto,
                 reinterpret_cast<u64*>(sums.data()));
}

const Binder binder([](nb::module_& m) {
  m.def("morris_count", morris_count, "exact"_a, "level"_a);
  m.def("morris_add", morris_add, "exact"_a, "level"_a, "amount"_a, "coins"_a);
  m.def("morris_update", count, "keys"_a, "weights"_a, "exact"_a, "level"_a, "coins"_a,
        WithoutGil());
  m.def("update_reservoirs", sample, "keys"_a, "weights"_a, "salt"_a, "length"_a,
        "held"_a.noconvert(), "counts"_a.noconvert(), "holds"_a.noconvert(), WithoutGil());
  m.def("add_with_signs", project, "keys"_a, "weights"_a, "signs"_a, "cells"_a.noconvert(),
        WithoutGil());
  m.def("add_to_entropy", spread, "keys"_a, "weights"_a, "hashes"_a, "tables"_a,
        "cells"_a.noconvert(), "sums"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

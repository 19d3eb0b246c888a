#include "bind/bind.hpp"
#include "moments/heavy_light.hpp"
#include "moments/wide.hpp"

namespace tallymark {
namespace {

using Hashes = Array<const u64, 2>;
using Tables = Array<const i64, 2>;
using Cells = Array<u64, 4>;

StableProjection projection_of(const Tables& tables, const Cells& cells) {
  require(tables.shape(0) == cells.shape(0) && tables.shape(1) == 3 * kStableTable, "bad tables");
  require(cells.size() && cells.shape(3) >= 3, "not wide counters");
  const auto* first = reinterpret_cast<const StableTables*>(tables.data());
  return {first, cells.shape(0), cells.shape(1), cells.shape(2), cells.shape(3), cells.data()};
}

void update(const Keys& keys, Weights weights, Hashes hashes, Tables tables, Cells cells) {
  require(hashes.shape(0) == 3, "a projection has three hash functions");
  project(keys, weights_of(keys, weights), polynomials_of(hashes), projection_of(tables, cells));
}

std::tuple<Array<double>, Array<i64>> read(Array<const u64, 2> cells) {
  const size_t count = cells.shape(0), limbs = cells.shape(1);
  require(limbs >= 2, "not wide counters");
  Buffer<double> values(count);
  Buffer<i64> exponents(count);
  const u64* first = cells.data();
  for (size_t i = 0; i < count; ++i) values[i] = read_wide(first + i * limbs, limbs, exponents[i]);
  return {to_numpy(std::move(values)), to_numpy(std::move(exponents))};
}

Universe names_of(const Hashes& hashes, const Hashes& shuffles, int bits, size_t columns,
                  size_t copy) {
  require(hashes.shape(0) >= (copy + 1) * kSplitHashes, "too few hash functions");
  require(shuffles.shape(0) >= (copy + 1) * kShuffles && shuffles.shape(1) == 3, "bad shuffles");
  require(bits > 0 && columns && bits + std::bit_width(columns) < 62, "too many names");
  Polynomials own = polynomials_of(hashes);
  own.coefficients += copy * kSplitHashes * own.independence;
  return {own, reinterpret_cast<const NameShuffle*>(shuffles.data()) + copy * kShuffles, bits};
}

void update_split(const Keys& keys, Weights weights, Hashes hashes, Hashes shuffles, int bits,
                  Array<i64, 3> finder, Array<i64, 4> roots, Tables tables, Cells cells) {
  const size_t copies = finder.shape(0), columns = finder.shape(2);
  StableProjection light = projection_of(tables, cells);
  require(copies && finder.shape(1) == kFinderRows && columns % 2 == 0 &&
              roots.size() == copies * kRootRows * columns && light.buckets % copies == 0,
          "the tables do not match");
  light.buckets /= copies, light.copies = copies;
  SplitScratch scratch(keys.size, bits);
  for (size_t copy = 0; copy < copies; ++copy) {
    add_split(keys, weights_of(keys, weights), names_of(hashes, shuffles, bits, columns, copy),
              columns, reinterpret_cast<u64*>(finder.data()) + copy * kFinderRows * columns,
              reinterpret_cast<u64*>(roots.data()) + copy * kRootRows * columns, light, scratch);
    light.cells += light.buckets * light.rows * light.limbs;
  }
}

std::tuple<Array<u64>, Array<double>> find(Hashes hashes, Hashes shuffles, int bits, size_t copy,
                                           Array<const i64, 2> finder, double threshold) {
  require(finder.shape(0) == kFinderRows && threshold > 0, "not a finder and a threshold");
  const size_t columns = finder.shape(1);
  const Universe names = names_of(hashes, shuffles, bits, columns, copy);
  HeavyNames heavy =
      without_gil([&] { return find_heavy(names, columns, finder.data(), threshold); });
  return {to_numpy(std::move(heavy.names)), to_numpy(std::move(heavy.totals))};
}

const Binder binder([](nb::module_& m) {
  m.def("project_stable", update, "keys"_a, "weights"_a, "hashes"_a, "tables"_a,
        "cells"_a.noconvert(), WithoutGil());
  m.def("read_wide", read, "cells"_a);
  m.def("add_heavy_light", update_split, "keys"_a, "weights"_a, "hashes"_a, "shuffles"_a, "bits"_a,
        "finder"_a.noconvert(), "roots"_a.noconvert(), "tables"_a, "cells"_a.noconvert(),
        WithoutGil());
  m.def("find_heavy_names", find, "hashes"_a, "shuffles"_a, "bits"_a, "copy"_a, "finder"_a,
        "threshold"_a);
});

}  // namespace
}  // namespace tallymark

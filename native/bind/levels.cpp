#include "core/levels.hpp"

#include "bind/bind.hpp"
#include "moments/spectrum.hpp"

namespace tallymark {
namespace {

int log_of(size_t buckets) {
  require(std::has_single_bit(buckets), "the count of buckets must be a power of two");
  return std::countr_zero(buckets);
}

void update_bits(const Keys& keys, Array<u64, 2> matrix) {
  require(matrix.shape(0) >= 1 && matrix.shape(0) <= 64, "a matrix has 1 to 64 levels");
  set_bits(keys, int(matrix.shape(0)), log_of(64 * matrix.shape(1)), matrix.data());
}

void update_flat_cells(const Keys& keys, Weights weights, Array<i64, 2> cells) {
  require(cells.shape(1) >= 1 && cells.shape(1) < size_t(1) << 31, "1 to 2^31 buckets");
  add_to_flat_cells(keys, weights_of(keys, weights), cells.shape(0), u32(cells.shape(1)),
                    reinterpret_cast<u64*>(cells.data()));
}

Array<double> sum_versines(Array<const u64> sizes, Array<const double> first,
                           Array<const double> second, Array<const double> turns) {
  require(first.size() == sizes.size() && second.size() == sizes.size(), "one weight a size");
  Buffer<double> out(2 * turns.size());
  without_gil([&] {
    versine_sums({sizes.data(), sizes.size()}, first.data(), second.data(),
                 {turns.data(), turns.size()}, out.data());
  });
  return to_numpy(std::move(out));
}

void refine(Array<const double, 2> seen, Array<const bool, 2> useful, Array<const double> rates,
            double full, Array<double> totals) {
  require(seen.shape(0) == rates.size() && seen.shape(1) == totals.size() &&
              useful.size() == seen.size(),
          "a row a level");
  refine_spectrum(seen.data(), useful.data(), {rates.data(), rates.size()}, full,
                  {totals.data(), totals.size()});
}

void crowd(Array<const double, 2> shared, Array<const double, 2> gains, Array<const double> rates,
           Array<double, 2> out) {
  const size_t count = gains.shape(1);
  require(gains.shape(0) == rates.size(), "a row a level");
  require(shared.size() == count * count && out.size() == count * count, "a square of frequencies");
  add_crowding(shared.data(), gains.data(), {rates.data(), rates.size()}, count, out.data());
}

Array<double> crowded_sizes(Array<const u64> sizes, Array<const double> cells,
                            Array<const i64> ends, double allowed) {
  require(cells.size() == sizes.size(), "one count a size");
  Buffer<double> out(ends.size());
  for (size_t level = 0, start = 0; level < ends.size(); start = size_t(ends(level++))) {
    const size_t end = size_t(ends(level));
    require(start <= end && end <= sizes.size(), "a level is outside the sizes");
    out[level] = crowded_below({sizes.data() + start, end - start}, cells.data() + start, allowed);
  }
  return to_numpy(std::move(out));
}

const Binder binder([](nb::module_& m) {
  m.def("set_bits", update_bits, "keys"_a, "matrix"_a.noconvert(), WithoutGil());
  m.def("add_to_flat_cells", update_flat_cells, "keys"_a, "weights"_a, "cells"_a.noconvert(),
        WithoutGil());
  m.def("crowded_below", crowded_sizes, "sizes"_a, "cells"_a, "ends"_a, "allowed"_a);
  m.def("versine_sums", sum_versines, "sizes"_a, "first"_a, "second"_a, "turns"_a);
  m.def("refine_spectrum", refine, "seen"_a, "useful"_a, "rates"_a, "full"_a,
        "totals"_a.noconvert(), WithoutGil());
  m.def("add_crowding", crowd, "shared"_a, "gains"_a, "rates"_a, "out"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

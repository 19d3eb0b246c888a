#include "sketch/buckets.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

using Coefficients = Array<const u64, 2>;

void update(const Keys& keys, Weights weights, Coefficients places,
            std::optional<Coefficients> signs, Array<i64, 2> cells) {
  const Polynomials each = polynomials_of(signs ? *signs : places);
  require(cells.shape(1) && places.shape(0) == cells.shape(0) && each.count == cells.shape(0),
          "one polynomial a row");
  add_to_buckets(keys, weights_of(keys, weights), polynomials_of(places), signs ? &each : nullptr,
                 cells.shape(1), cells.data());
}

const Binder binder([](nb::module_& m) {
  m.def("add_to_buckets", update, "keys"_a, "weights"_a, "places"_a, "signs"_a,
        "cells"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

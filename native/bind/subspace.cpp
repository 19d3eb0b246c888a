#include "linalg/subspace.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

template <class T>
using Matrix = nb::ndarray<nb::numpy, const T, nb::ndim<2>, nb::device::cpu>;

SketchBlocks blocks_of(Array<double, 3>& cells, size_t first, size_t last, size_t column) {
  require(last <= cells.shape(0) && cells.shape(1) && column <= cells.shape(2), "no such blocks");
  return {cells.data() + column, first, last, cells.shape(1), cells.shape(2)};
}

template <class T>
void add_rows(Array<const u64> hashes, Matrix<T> matrix, Array<double, 3> cells, size_t first,
              size_t last, size_t column) {
  const SketchBlocks out = blocks_of(cells, first, last, column);
  require(hashes.size() == matrix.shape(0) && matrix.shape(1) <= out.pitch - column,
          "the matrix does not fit its hashes or its sketch");
  sketch_rows(hashes.data(),
              StridedMatrix<T>{matrix.data(), matrix.shape(0), matrix.shape(1), matrix.stride(0),
                               matrix.stride(1)},
              out);
}

void add_entries(Array<const u64> hashes, Array<const i64> rows, Array<const i64> columns,
                 Array<const double> values, Array<double, 3> cells, size_t first, size_t last,
                 size_t column) {
  const SketchBlocks out = blocks_of(cells, first, last, column);
  require(rows.size() == values.size() && columns.size() == values.size(), "one place a value");
  sketch_entries(hashes.data(), hashes.size(), rows.data(), columns.data(), out.pitch - column,
                 values.data(), values.size(), out);
}

const Binder binder([](nb::module_& m) {
  m.def("sketch_rows", add_rows<double>, "hashes"_a, "matrix"_a.noconvert(), "cells"_a.noconvert(),
        "first"_a, "last"_a, "column"_a, WithoutGil());
  m.def("sketch_rows", add_rows<float>, "hashes"_a, "matrix"_a.noconvert(), "cells"_a.noconvert(),
        "first"_a, "last"_a, "column"_a, WithoutGil());
  m.def("sketch_entries", add_entries, "hashes"_a, "rows"_a, "columns"_a, "values"_a,
        "cells"_a.noconvert(), "first"_a, "last"_a, "column"_a, WithoutGil());
});

}  // namespace
}  // namespace tallymark

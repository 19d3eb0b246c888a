// A sparse embedding of a matrix's rows: each row goes, with a sign, to one bucket of every block.
// A cell takes its terms in the order of the input, so its bits do not depend on how blocks are
// shared among threads, nor on the instruction set.
#pragma once

#include "common.hpp"

namespace tallymark {

// Blocks `first` to `last` of a sketch, each of `width` buckets that lie `pitch` cells apart.
struct SketchBlocks {
  double* cells;
  size_t first, last, width, pitch;
};

// Steps are in elements, and may be negative.
template <class T>
struct StridedMatrix {
  const T* data;
  size_t rows, columns;
  i64 row_step, column_step;
};

// Adds row i by hashes[i].
void sketch_rows(const u64* hashes, StridedMatrix<double> matrix, SketchBlocks out);
void sketch_rows(const u64* hashes, StridedMatrix<float> matrix, SketchBlocks out);

// Adds values[i] to column columns[i], by hashes[rows[i]]. The matrix is `height` by `breadth`.
void sketch_entries(const u64* hashes, size_t height, const i64* rows, const i64* columns,
                    size_t breadth, const double* values, size_t count, SketchBlocks out);

}  // namespace tallymark

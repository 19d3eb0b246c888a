#include "linalg/subspace.hpp"

#include <algorithm>
#include <vector>

#include "hash/mix.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

constexpr size_t kTileRows = 64, kTileColumns = 256;

struct Bucket {
  double* cells;
  double sign;
};

TALLYMARK_INLINE Bucket bucket_of(u64 hash, size_t block, const SketchBlocks& out) {
  const u64 x = mix(hash ^ copy_salt(block + 1));
  const size_t bucket = block * out.width + ((x >> 32) * out.width >> 32);
  return {out.cells + bucket * out.pitch, double(1 - 2 * i64(x & 1))};
}

TALLYMARK_INLINE void add_row(const double* __restrict row, size_t size, double sign,
                              double* __restrict cells) {
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) cells[i] += sign * row[i];
}

// The rows must have a column step of 1.
TALLYMARK_INLINE void add_rows(const u64* hashes, const StridedMatrix<double>& matrix,
                               const SketchBlocks& out) {
  for (size_t i = 0; i < matrix.rows; ++i) {
    const double* row = matrix.data + i64(i) * matrix.row_step;
    for (size_t block = out.first; block < out.last; ++block) {
      const Bucket bucket = bucket_of(hashes[i], block, out);
      add_row(row, matrix.columns, bucket.sign, bucket.cells);
    }
  }
}

#ifdef __x86_64__
__attribute__((target("avx2"))) void add_rows_avx2(const u64* hashes, StridedMatrix<double> matrix,
                                                   SketchBlocks out) {
  add_rows(hashes, matrix, out);
}
#endif

void add_contiguous(const u64* hashes, StridedMatrix<double> matrix, SketchBlocks out) {
#ifdef __x86_64__
  if (&kernels() != &kPortable) return add_rows_avx2(hashes, matrix, out);
#endif
  add_rows(hashes, matrix, out);
}

// Any other layout or type is copied, a tile at a time, into rows of doubles.
template <class T>
void add_tiles(const u64* hashes, StridedMatrix<T> matrix, SketchBlocks out) {
  constexpr size_t kPitch = kTileColumns + 8;  // so that a column spreads over the cache's sets
  std::vector<double> tile(std::min(kTileRows, matrix.rows) * kPitch);
  for (size_t left = 0; left < matrix.columns; left += kTileColumns) {
    const size_t columns = std::min(kTileColumns, matrix.columns - left);
    SketchBlocks part = out;
    part.cells += left;
    for (size_t top = 0; top < matrix.rows; top += kTileRows) {
      const size_t rows = std::min(kTileRows, matrix.rows - top);
      const T* corner = matrix.data + i64(top) * matrix.row_step + i64(left) * matrix.column_step;
      if (matrix.column_step == 1) {
        for (size_t i = 0; i < rows; ++i) {
          std::copy_n(corner + i64(i) * matrix.row_step, columns, &tile[i * kPitch]);
        }
      } else {
        for (size_t j = 0; j < columns; ++j) {
          const T* column = corner + i64(j) * matrix.column_step;
          for (size_t i = 0; i < rows; ++i) tile[i * kPitch + j] = column[i64(i) * matrix.row_step];
        }
      }
      add_contiguous(hashes + top, {tile.data(), rows, columns, kPitch, 1}, part);
    }
  }
}

}  // namespace

void sketch_rows(const u64* hashes, StridedMatrix<double> matrix, SketchBlocks out) {
  if (matrix.column_step == 1) return add_contiguous(hashes, matrix, out);
  add_tiles(hashes, matrix, out);
}

void sketch_rows(const u64* hashes, StridedMatrix<float> matrix, SketchBlocks out) {
  add_tiles(hashes, matrix, out);
}

void sketch_entries(const u64* hashes, size_t height, const i64* rows, const i64* columns,
                    size_t breadth, const double* values, size_t count, SketchBlocks out) {
  bool inside = true;
  for (size_t i = 0; i < count; ++i) inside &= u64(rows[i]) < height && u64(columns[i]) < breadth;
  require(inside, "an entry lies outside its matrix");
  for (size_t start = 0, end = 0; start < count; start = end) {
    while (end < count && rows[end] == rows[start]) ++end;
    for (size_t block = out.first; block < out.last; ++block) {
      const Bucket bucket = bucket_of(hashes[rows[start]], block, out);
      for (size_t i = start; i < end; ++i) bucket.cells[columns[i]] += bucket.sign * values[i];
    }
  }
}

}  // namespace tallymark

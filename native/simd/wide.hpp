// The kernels that every vector instruction set shares. A file defines TARGET, the vectors Words
// and Floats, `store_low` and `newline_mask`, and then includes this inside its own namespace.

constexpr size_t kLanes = sizeof(Words) / 8;

TARGET void mix(const u64* in, size_t count, u64 tag, u64* out) {
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    Words x;
    __builtin_prefetch(in + i + 128);
    std::memcpy(&x, in + i, sizeof x);
    x ^= tag;
    mix_in_place(x);
    std::memcpy(out + i, &x, sizeof x);
  }
  loops::mix(in + i, count - i, tag, out + i);
}

TARGET void join(const u64* cells, size_t count, u64 tag, const u64* blanks, u64* rows) {
  const u64 missing = blanks[0], empty = blanks[1];
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    Words cell, row;
    std::memcpy(&cell, cells + i, sizeof cell);
    std::memcpy(&row, rows + i, sizeof row);
    Words joined = (row + cell) ^ tag;
    mix_in_place(joined);
    joined ^= (joined ^ row) & Words((cell == missing) | (cell == empty));
    std::memcpy(rows + i, &joined, sizeof joined);
  }
  loops::join(cells + i, count - i, tag, blanks, rows + i);
}

template <bool kMix>
TARGET size_t filter(const u64* in, size_t count, u64 tag, u64 ceiling, u64* out) {
  size_t i = 0, kept = 0;
  for (; i + 2 * kLanes <= count; i += 2 * kLanes) {
    Words x, y;
    std::memcpy(&x, in + i, sizeof x);
    std::memcpy(&y, in + i + kLanes, sizeof y);
    if constexpr (kMix) {
      __builtin_prefetch(in + i + 128);
      x ^= tag, y ^= tag;
      mix_in_place(x);
      mix_in_place(y);
    }
    kept += store_low(x, ceiling, out + kept);
    kept += store_low(y, ceiling, out + kept);
  }
  return kept + loops::keep_low<kMix>(in + i, count - i, tag, ceiling, out + kept);
}

TARGET size_t keep_low(const u64* in, size_t count, u64 ceiling, u64* out) {
  return filter<false>(in, count, 0, ceiling, out);
}

TARGET void set_bits(const u64* fingerprints, size_t count, int levels, int log_buckets,
                     u64* matrix) {
  loops::set_bits(fingerprints, count, levels, log_buckets, matrix);
}

TARGET void place_in_tower(const u64* fingerprints, size_t count, int log_buckets, u32* cells,
                           i32* signs) {
  loops::place_in_tower(fingerprints, count, log_buckets, cells, signs);
}

TARGET void versines(const double* values, const float* first, const float* second, size_t count,
                     double turn, double* sums) {
  loops::versines<Floats>(values, first, second, count, turn, sums);
}

TARGET size_t find_newlines(const u8* text, size_t size, u32 base, u32* out) {
  size_t i = 0, found = 0;
  for (; i + 64 <= size; i += 64) {
    found += loops::write_positions(newline_mask(text + i), base + u32(i), out + found);
  }
  return found + loops::find_newlines(text + i, size - i, base + u32(i), out + found);
}

TARGET void sort_lanes(i64* block) { loops::sort_lanes(block); }

TARGET void merge_lanes(i64* block, size_t count) { loops::merge_lanes(block, count); }

constexpr Kernels table(const char* name) {
  return {name,           mix,      join,          keep_low,   filter<true>, set_bits,
          place_in_tower, versines, find_newlines, sort_lanes, merge_lanes};
}

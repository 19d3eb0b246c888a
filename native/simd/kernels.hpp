// The loops that have a form for each instruction set. Every form gives the same bits.
#pragma once

#include <string>
#include <vector>

#include "common.hpp"

namespace tallymark {

// Room that an output buffer needs past its last element.
constexpr size_t kVectorSlack = 8;

// The sorting kernels work on rows of this many words, and sort each column apart.
constexpr size_t kSortLanes = 4, kSortedRows = 16;

struct Kernels {
  const char* name;

  // out[i] = mix(in[i] ^ tag). The two buffers may be the same.
  void (*mix)(const u64* in, size_t count, u64 tag, u64* out);

  // rows[i] = mix((rows[i] + cells[i]) ^ tag), except where the cell is one of the two `blanks`.
  void (*join)(const u64* cells, size_t count, u64 tag, const u64* blanks, u64* rows);

  // Copies out the values of at most `ceiling`, in order, and returns how many there are.
  size_t (*keep_low)(const u64* in, size_t count, u64 ceiling, u64* out);

  // `mix` and then `keep_low`, in one pass.
  size_t (*mix_keep_low)(const u64* in, size_t count, u64 tag, u64 ceiling, u64* out);

  // Sets each fingerprint's bit in a matrix of `levels` rows of 2^log_buckets bits.
  void (*set_bits)(const u64* fingerprints, size_t count, int levels, int log_buckets, u64* matrix);

  // Writes the number of each fingerprint's cell in a tower, and its sign as 1 or -1.
  void (*place_in_tower)(const u64* fingerprints, size_t count, int log_buckets, u32* cells,
                         i32* signs);

  // Adds, over i, first[i] and second[i] times 1 - cos(2 pi turn values[i]) to sums[0] and sums[1].
  // Each product of `turn` and a value must be below 2^50.
  void (*versines)(const double* values, const float* first, const float* second, size_t count,
                   double turn, double* sums);

  // Writes where each '\n' is, plus `base`, and returns how many there are.
  size_t (*find_newlines)(const u8* text, size_t size, u32 base, u32* out);

  // Sorts kSortedRows rows.
  void (*sort_lanes)(i64* block);

  // Sorts `count` rows, a power of two above kSortedRows, of which each half is sorted.
  void (*merge_lanes)(i64* block, size_t count);
};

// The forms that this processor can run, the fastest last.
const std::vector<const Kernels*>& supported_kernels();

const Kernels& kernels();
void choose_kernels(const std::string& name);

extern const Kernels kPortable;
#ifdef __x86_64__
extern const Kernels kAvx2, kAvx512;
#endif

}  // namespace tallymark

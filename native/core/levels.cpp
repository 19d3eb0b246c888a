#include "core/levels.hpp"

#include "simd/kernels.hpp"

namespace tallymark {

void set_bits(const Keys& keys, int levels, int log_buckets, u64* matrix) {
  const Kernels& run = kernels();
  const u64* integers = keys.column->integers();
  const size_t words_per_level = size_t(1) << (log_buckets - 6);
  const size_t last_level = size_t(levels - 1) * words_per_level;
  alignas(64) u64 buffer[kBlock], low[kBlock + kVectorSlack];
  size_t full_words = 0;
  for (size_t first = 0; first < keys.size; first += kBlock) {
    // A key that falls in a full level changes nothing. Those levels are below the floor.
    const size_t scan_end = std::min(last_level, full_words + 4 * kBlock);
    while (full_words < scan_end && !~matrix[full_words]) ++full_words;
    const u64 ceiling = ~u64(0) >> full_words / words_per_level;
    const size_t count = std::min(kBlock, keys.size - first);
    const size_t kept = integers
                            ? run.mix_keep_low(integers + keys.start + first, count,
                                               keys.hasher().tag(Tag::kInteger), ceiling, low)
                            : run.keep_low(keys.block(first, count, buffer), count, ceiling, low);
    run.set_bits(low, kept, levels, log_buckets, matrix);
  }
}

void add_to_flat_cells(const Keys& keys, const i64* weights, size_t copies, u32 buckets,
                       u64* cells) {
  const Kernels& run = kernels();
  const bool masked = std::has_single_bit(buckets);
  alignas(64) u64 remixed[kBlock];
  keys.for_blocks([&](const u64* fingerprints, size_t count, size_t first) {
    for (size_t copy = 0; copy < copies; ++copy) {
      if (copy) run.mix(fingerprints, count, copy_salt(copy), remixed);
      const u64* hashes = copy ? remixed : fingerprints;
      u64* row = cells + copy * buckets;
      for (size_t i = 0; i < count; ++i) {
        const u64 sign = u64(i64(i32(hashes[i]) >> 31 | 1));
        const u32 low = u32(hashes[i]) & 0x7fffffff;
        row[masked ? low & (buckets - 1) : low % buckets] +=
            weights ? sign * u64(weights[first + i]) : sign;
      }
    }
  });
}

}  // namespace tallymark

#include "core/buckets.hpp"

namespace tallymark {

void add_to_buckets(const Keys& keys, const i64* weights, Polynomials places,
                    const Polynomials* signs, size_t width, i64* cells) {
  u64 ones[kBlock], points[kBlock], buckets[kBlock], changes[kBlock];
  std::fill_n(ones, kBlock, 1);
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    const u64* amounts = weights ? reinterpret_cast<const u64*>(weights + first) : ones;
    for (size_t i = 0; i < count; ++i) points[i] = raised(block[i]);
    for (size_t row = 0; row < places.count; ++row) {
      u64* counters = reinterpret_cast<u64*>(cells + row * width);
      for_values<2>(places[row], points, count, [&, width](u64 value, size_t i) {
        buckets[i] = bucket_of(value, width);
        __builtin_prefetch(counters + buckets[i], 1);
      });
      if (signs) {
        for_values<4>((*signs)[row], points, count,
                      [&](u64 value, size_t i) { changes[i] = with_sign(amounts[i], value); });
      }
      const u64* added = signs ? changes : amounts;
      for (size_t i = 0; i < count; ++i) counters[buckets[i]] += added[i];
    }
  });
}

}  // namespace tallymark

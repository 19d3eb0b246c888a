#include "sketch/buckets.hpp"

namespace tallymark {

void add_to_buckets(const Keys& keys, const i64* weights, Polynomials places,
                    const Polynomials* signs, size_t width, i64* cells) {
  u64 ones[kBlock], place[kBlock], sign[kBlock];
  std::fill_n(ones, kBlock, 1);
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    const u64* amounts = weights ? reinterpret_cast<const u64*>(weights + first) : ones;
    for (size_t row = 0; row < places.count; ++row) {
      u64* counters = reinterpret_cast<u64*>(cells + row * width);
      places[row].at(block, count, place);
      if (signs) {
        (*signs)[row].at(block, count, sign);
        for (size_t i = 0; i < count; ++i)
          counters[below(place[i], width)] += with_sign(amounts[i], sign[i]);
      } else {
        for (size_t i = 0; i < count; ++i) counters[below(place[i], width)] += amounts[i];
      }
    }
  });
}

}  // namespace tallymark

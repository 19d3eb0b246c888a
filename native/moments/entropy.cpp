#include "moments/entropy.hpp"

#include "core/buckets.hpp"

namespace tallymark {

void add_to_entropy(const Keys& keys, const i64* weights, Polynomials hashes,
                    const StableProjection& onto, u64* sums) {
  const size_t copies = hashes.count / kEntropyHashes, buckets = onto.buckets / copies;
  for (size_t copy = 0; copy < copies; ++copy) {
    keys.for_blocks([&](const u64* block, size_t count, size_t first) {
      u64 drawn[kEntropyHashes][kBlock];
      for (size_t which = 0; which < kEntropyHashes; ++which)
        hashes[copy * kEntropyHashes + which].at(block, count, drawn[which]);
      auto& [starts, strides, places, signs] = drawn;
      for (size_t i = 0; i < count; ++i) {
        places[i] = copy * buckets + below(places[i], buckets);
        const u64 weight = weights ? u64(weights[first + i]) : 1, bits = signs[i];
        u64* counters = sums + places[i] * kBucketSigns;
        for (size_t bit = 0; bit < kBucketSigns; ++bit)
          counters[bit] += with_sign(weight, bits >> bit);
      }
      onto.add(starts, strides, places, weights ? weights + first : nullptr, count);
    });
  }
}

}  // namespace tallymark

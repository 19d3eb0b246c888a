#include "distinct/minima.hpp"

#include "core/buckets.hpp"
#include "core/index.hpp"

namespace tallymark {

void lower_minima(const Keys& keys, Polynomials hashes, u64* minima) {
  require(hashes.independence == 2, "the functions are not pairwise");
  u64 points[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t) {
    for (size_t i = 0; i < count; ++i) points[i] = to_field(block[i]);
    for (size_t copy = 0; copy < hashes.count; ++copy) {
      const Polynomial hash{hashes[copy].coefficients, 2};
      u64 least = minima[copy];
      for (size_t i = 0; i < count; ++i) least = std::min(least, hash(points[i]));
      minima[copy] = least;
    }
  });
}

void raise_zeros(const Keys& keys, Polynomials hashes, u8* heights) {
  u64 points[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t) {
    for (size_t i = 0; i < count; ++i) points[i] = raised(block[i]);
    for (size_t copy = 0; copy < hashes.count; ++copy) {
      u64 zeros = 0;  // has a bit for each trailing zero of any value, and one more
      for_values<2>(hashes[copy], points, count,
                    [&](u64 value, size_t) { zeros |= value ^ (value - 1); });
      heights[copy] = std::max(heights[copy], u8(std::min(std::countr_one(zeros), kFieldBits + 1)));
    }
  });
}

Buffer<u64> smallest_hashes(const Keys& keys, Polynomial hash, size_t kept, u64 ceiling) {
  // Collect 2 * kept candidates before selecting the smallest, so that the cost is O(1) for each.
  const size_t room = std::min(2 * kept + kBlock, keys.size);
  Buffer<u64> found;
  found.reserve(room);
  Index index;
  index.rebuild(nullptr, 0, room);
  const auto select = [&] {
    std::nth_element(found.begin(), found.begin() + (kept - 1), found.end());
    found.resize(kept);
    ceiling = found.back();
  };
  u64 values[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t) {
    hash.at(block, count, values);
    size_t low = 0;
    for (size_t i = 0; i < count; ++i) {
      const u64 value = values[i];
      values[low] = value;
      low += value < ceiling;
    }
    for (size_t i = 0; i < low; ++i) {
      u32& slot = index.slot(values[i], found.data());
      if (slot) continue;
      found.push_back(values[i]);
      slot = u32(found.size());
    }
    if (found.size() < 2 * kept) return;
    select();
    index.rebuild(found.data(), kept, room);
  });
  if (found.size() > kept) select();
  return found;
}

}  // namespace tallymark

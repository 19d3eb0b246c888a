#include "heavy/dyadic.hpp"

#include <cmath>

namespace tallymark {
namespace {

using Node = u64 __attribute__((vector_size(8 * kNodeCounters), aligned(8), may_alias));

bool plainly_int64(const std::string& name) {
  switch (Type(name[0])) {
    case Type::kMissing:
    case Type::kBoolean:
      return true;
    case Type::kInteger:
      return u8(name[1]) <= 8;
    case Type::kFloat: {
      const double value = load<double>(name.data() + 1);
      return std::isnan(value) ||
             (value >= -0x1p63 && value < 0x1p63 && double(i64(value)) == value);
    }
    default:
      return false;
  }
}

}  // namespace

void add_to_tree(const Keys& keys, const i64* weights, Polynomials places, Polynomials signs,
                 size_t width, i64* cells) {
  constexpr size_t kTogether = 128;  // keys at a time, so that their changes fit the L1 cache
  const size_t rows = signs.count, levels = places.count / rows;
  u64 buffer[kTogether], prefixes[kTogether], values[kTogether];
  Node changes[kTogether];
  for (size_t first = 0; first < keys.size; first += kTogether) {
    const size_t count = std::min(kTogether, keys.size - first);
    const u64* block = keys.block(first, count, buffer);
    for (size_t row = 0; row < rows; ++row) {
      signs[row].at(block, count, values);
      for (size_t i = 0; i < count; ++i) {
        const u64 weight = weights ? u64(weights[first + i]) : 1;
        for (size_t bit = 0; bit < kNodeCounters; ++bit)
          changes[i][bit] = with_sign(weight, values[i] >> bit);
      }
      for (size_t level = 0; level < levels; ++level) {
        const size_t table = level * rows + row;
        Node* nodes = reinterpret_cast<Node*>(cells + table * width * kNodeCounters);
        for (size_t i = 0; i < count; ++i) prefixes[i] = raised(block[i] >> level * kDigitBits);
        for_values<3>(places[table], prefixes, count, [&](u64 value, size_t i) {
          values[i] = bucket_of(value, width);
          // A node spans two cache lines, so fetch both.
          __builtin_prefetch(nodes + values[i], 1);
          __builtin_prefetch(reinterpret_cast<char*>(nodes + values[i] + 1) - 1, 1);
        });
        for (size_t i = 0; i < count; ++i) nodes[values[i]] += changes[i];
      }
    }
  }
}

Buffer<i64> rows_beyond_int64(const Keys& keys) {
  Buffer<i64> rows;
  std::string name;
  for (size_t row = 0; row < keys.size; ++row) {
    name.clear();
    keys.name(row, {name});
    if (!plainly_int64(name)) rows.push_back(i64(row));
  }
  return rows;
}

}  // namespace tallymark

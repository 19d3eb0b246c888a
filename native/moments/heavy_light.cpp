#include "moments/heavy_light.hpp"

#include <array>
#include <cmath>
#include <numeric>

namespace tallymark {
namespace {

constexpr size_t kMajority = kFinderRows / 2 + 1;

// A shuffle changes only this many low bits of a name, so in each row the name's cell lies in one
// contiguous slab. One slab from every row fits in the L2 cache at once.
constexpr int kSlabBits = 18;
constexpr size_t kSortedTogether = 1 << 18;

TALLYMARK_INLINE u64 with_low_bits(u64 name, u64 low, int bits) {
  const u64 mask = (u64(1) << std::min(bits, kSlabBits)) - 1;
  return (name & ~mask) | (low & mask);
}

TALLYMARK_INLINE u64 place(const NameShuffle& shuffle, int bits, u64 name, size_t width) {
  return with_low_bits(name, name * shuffle.factor + shuffle.offset, bits) * width >> bits;
}

TALLYMARK_INLINE u64 with_sign(u64 value, u64 bit) {
  const u64 flip = 0 - (bit & 1);
  return (value ^ flip) - flip;
}

// What is left of the finder as heavy names are taken out of it.
class Residue {
 public:
  Residue(const Universe& names, size_t columns, const i64* finder)
      : names_(names), columns_(columns), cells_(finder, finder + kFinderRows * columns) {}

  double& cell(size_t row, u64 name) {
    return cells_[row * columns_ + place(names_.shuffles[row], names_.bits, name, columns_)];
  }

  // Each row's reading of a name's total, in rising order.
  std::array<double, kFinderRows> readings(u64 name) {
    const u64 signs = names_.hashes[1](name);
    std::array<double, kFinderRows> found;
    for (size_t row = 0; row < kFinderRows; ++row) {
      found[row] = signs >> row & 1 ? -cell(row, name) : cell(row, name);
    }
    std::sort(found.begin(), found.end());
    return found;
  }

  void remove(u64 name, double total) {
    const u64 signs = names_.hashes[1](name);
    for (size_t row = 0; row < kFinderRows; ++row) {
      cell(row, name) -= signs >> row & 1 ? -total : total;
    }
  }

 private:
  const Universe& names_;
  size_t columns_;
  std::vector<double> cells_;
};

void add_block(const SplitScratch::Hashed* keys, size_t count, const Universe& names,
               size_t columns, u64* finder, u64* roots, const StableProjection& light) {
  const int bits = names.bits;
  u64 name[kBlock], signed_weight[kBlock], starts[kBlock], strides[kBlock], buckets[kBlock];
  i64 weights[kBlock];
  const NameShuffle last = names.shuffles[kShuffles - 1];
  for (size_t i = 0; i < count; ++i) {
    starts[i] = keys[i].start, strides[i] = keys[i].naming, weights[i] = keys[i].weight;
    name[i] = strides[i] >> (kFieldBits - bits);
    signed_weight[i] = with_sign(u64(weights[i]), strides[i]);
    buckets[i] = place(last, bits, name[i], light.buckets);
  }
  light.add(starts, strides, buckets, weights, count);

  u64 phases[kBlock];
  names.hashes[1].at(name, count, phases);
  for (size_t row = 0; row < kFinderRows; ++row) {
    const NameShuffle shuffle = names.shuffles[row];
    u64* cells = finder + row * columns;
    for (size_t i = 0; i < count; ++i) {
      cells[place(shuffle, bits, name[i], columns)] +=
          with_sign(signed_weight[i], phases[i] >> row);
    }
  }
  for (size_t row = 0; row < kRootRows; ++row) {
    const NameShuffle shuffle = names.shuffles[kFinderRows + row];
    u64* cells = roots + row * columns;
    for (size_t i = 0; i < count; ++i) {
      // The root is i^turns: its low bit picks the imaginary part, and its next the sign.
      const u64 turns = phases[i] >> (kFinderRows + 2 * row);
      cells[2 * place(shuffle, bits, name[i], columns / 2) + (turns & 1)] +=
          with_sign(signed_weight[i], turns >> 1);
    }
  }
}

}  // namespace

SplitScratch::SplitScratch(size_t keys, int bits)
    : namings(std::min(keys, kSortedTogether)),
      starts(namings.size()),
      sorted(namings.size()),
      next(size_t(1) << std::max(bits - kSlabBits, 0)) {}

// Keys are sorted by slab before they are added. Otherwise, in a large table, each key would cost a
// dozen cache misses.
void add_split(const Keys& keys, const i64* weights, const Universe& names, size_t columns,
               u64* finder, u64* roots, const StableProjection& light, SplitScratch& scratch) {
  const int slab_bits = std::max(names.bits - kSlabBits, 0);
  const auto slab_of = [&](u64 naming) { return naming >> (kFieldBits - slab_bits); };
  for (size_t from = 0; from < keys.size; from += kSortedTogether) {
    const Keys part = keys.slice(from, std::min(kSortedTogether, keys.size - from));
    u64 *namings = scratch.namings.data(), *starts = scratch.starts.data();
    u32* next = scratch.next.data();
    std::fill(scratch.next.begin(), scratch.next.end(), 0);
    part.for_blocks([&](const u64* fingerprints, size_t count, size_t first) {
      names.hashes[0].at(fingerprints, count, namings + first);
      names.hashes[2].at(fingerprints, count, starts + first);
      for (size_t i = 0; i < count; ++i) ++next[slab_of(namings[first + i])];
    });
    std::exclusive_scan(scratch.next.begin(), scratch.next.end(), next, u32(0));
    for (size_t i = 0; i < part.size; ++i) {
      scratch.sorted[next[slab_of(namings[i])]++] = {namings[i], starts[i],
                                                     weights ? weights[from + i] : 1};
    }
    for (size_t at = 0; at < part.size; at += kBlock) {
      add_block(&scratch.sorted[at], std::min(kBlock, part.size - at), names, columns, finder,
                roots, light);
    }
  }
}

HeavyNames find_heavy(const Universe& names, size_t columns, const i64* finder, double threshold) {
  Residue residue(names, columns, finder);
  std::vector<u8> large(kFinderRows * columns);
  for (size_t i = 0; i < large.size(); ++i) large[i] = std::abs(double(finder[i])) >= threshold;

  // A name that is large in most rows must be large in one of the first kMajority, so only those
  // are searched. To list a name once, it is accepted only from the first row in which it is large.
  std::vector<std::pair<double, u64>> candidates;
  const auto consider = [&](u64 name, size_t from) {
    u32 rows = 0, votes = 0;
    for (size_t row = 0; row < kFinderRows; ++row) {
      const u32 vote = large[row * columns + place(names.shuffles[row], names.bits, name, columns)];
      rows |= vote << row, votes += vote;
    }
    if (votes < kMajority || size_t(std::countr_zero(rows)) != from) return;
    const auto readings = residue.readings(name);
    const double median = readings[kFinderRows / 2];
    if (std::abs(median) < threshold) return;
    double support = 0;
    for (const double reading : readings) support += std::clamp(reading / median, 0.0, 1.0);
    candidates.emplace_back(-support * std::abs(median), name);
  };
  const auto start_of = [&](u64 column) {
    return ((column << names.bits) + columns - 1) / columns;
  };
  for (size_t row = 0; row < kMajority; ++row) {
    const NameShuffle& shuffle = names.shuffles[row];
    for (size_t column = 0; column < columns; ++column) {
      if (!large[row * columns + column]) continue;
      for (u64 at = start_of(column), end = start_of(column + 1); at < end; ++at) {
        consider(with_low_bits(at, (at - shuffle.offset) * shuffle.inverse, names.bits), row);
      }
    }
  }

  // Take out the best supported names first. A name that looked heavy only because it shares their
  // cells then falls below the threshold.
  std::sort(candidates.begin(), candidates.end());
  HeavyNames heavy;
  for (const auto& [_, name] : candidates) {
    const double total = residue.readings(name)[kFinderRows / 2];
    if (std::abs(total) < threshold) continue;
    residue.remove(name, total);
    heavy.names.push_back(name);
    heavy.totals.push_back(total);
  }
  return heavy;
}

}  // namespace tallymark

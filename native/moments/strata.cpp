#include "moments/strata.hpp"

#include <array>
#include <cmath>
#include <unordered_set>

namespace tallymark {
namespace {

constexpr size_t kRows = kStratumRows, kMiddle = kRows / 2;
using Readings = std::array<double, kRows>;

// `place` modulo `width`, for a place below twice the width.
TALLYMARK_INLINE size_t wrapped(size_t place, size_t width) {
  return std::min(place, place - width);
}

TALLYMARK_INLINE Readings sorted(Readings values) {
  for (size_t end = kRows; end > 1; --end) {
    for (size_t i = 1; i < end; ++i) {
      const double low = std::min(values[i - 1], values[i]);
      values[i] = std::max(values[i - 1], values[i]);
      values[i - 1] = low;
    }
  }
  return values;
}

struct Slot {
  size_t start, pattern;
  double value;
};

class Level {
 public:
  Level(Patterns patterns, double threshold, size_t width, double* cells)
      : threshold_(threshold), width_(width), cells_(cells) {
    for (u64 word : patterns) {
      shifts_.push_back(below(word, width));
      signs_.push_back(word & 1 ? -1 : 1);
    }
  }

  // Every slot whose median reading passes the threshold. A slot that merely shares some cells with
  // heavy keys has weak readings in its other rows, so the slots are ranked by their two weakest
  // readings, strongest first.
  std::vector<Slot> candidates() const {
    std::vector<Slot> found;
    for (size_t row = 0; row <= kMiddle; ++row) {
      for (size_t place = 0; place < width_; ++place) {
        if (!(std::abs(cells_[row * width_ + place]) > threshold_)) continue;
        for (size_t pattern = 0; pattern < shifts_.size() / kRows; ++pattern) {
          Slot slot{wrapped(place + width_ - shifts_[pattern * kRows + row], width_), pattern, 0};
          Readings values = read(slot);
          const double side = std::copysign(1, values[row]);
          size_t before = 0, passed = 0;
          for (size_t other = 0; other < kRows; ++other) {
            const bool passes = (values[other] *= side) > threshold_;
            passed += passes;
            before += passes & (other < row);
          }
          if (before || passed <= kMiddle) continue;
          values = sorted(values);
          slot.value = std::max(values[0], 0.0) + values[1];
          found.push_back(slot);
        }
      }
    }
    std::stable_sort(found.begin(), found.end(),
                     [](const Slot& a, const Slot& b) { return a.value > b.value; });
    return found;
  }

  // Estimates a slot's value again, and updates the cells so that the value is subtracted from them
  // if it passes the threshold, and nothing is subtracted otherwise.
  void settle(Slot& slot) {
    const double median = slot.value + sorted(read(slot))[kMiddle];
    const double value = std::abs(median) > threshold_ ? median : 0;
    for (size_t row = 0; row < kRows; ++row)
      cell(slot, row) -= (value - slot.value) * signs_[slot.pattern * kRows + row];
    slot.value = value;
  }

 private:
  TALLYMARK_INLINE double& cell(const Slot& slot, size_t row) const {
    return cells_[row * width_ + wrapped(slot.start + shifts_[slot.pattern * kRows + row], width_)];
  }

  TALLYMARK_INLINE Readings read(const Slot& slot) const {
    Readings values;
    for (size_t row = 0; row < kRows; ++row)
      values[row] = cell(slot, row) * signs_[slot.pattern * kRows + row];
    return values;
  }

  double threshold_;
  size_t width_;
  double* cells_;
  std::vector<size_t> shifts_;
  std::vector<double> signs_;
};

}  // namespace

void add_to_strata(const Keys& keys, const i64* weights, Polynomials hashes, Patterns patterns,
                   std::span<const i64> widths, i64* cells) {
  std::vector<u64*> tables{reinterpret_cast<u64*>(cells)};
  for (i64 width : widths) tables.push_back(tables.back() + kRows * size_t(width));
  const u64 mask = patterns.size() / kRows - 1;
  u64 points[kBlock], depths[kBlock], changes[kBlock * kRows];
  u64* targets[kBlock * kRows];
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (size_t i = 0; i < count; ++i) points[i] = raised(block[i]);
    for_values<4>(hashes[0], points, count, [&](u64 value, size_t i) { depths[i] = value; });
    // The tables outgrow the cache, so fetch all of a block's cells before any is changed.
    for_values<4>(hashes[1], points, count, [&](u64 slot, size_t i) {
      const size_t zeros = size_t(std::countl_zero(depths[i] | 1)) - (64 - kFieldBits);
      const size_t level = std::min(zeros, widths.size() - 1), width = size_t(widths[level]);
      const u64 weight = weights ? u64(weights[first + i]) : 1, start = bucket_of(slot, width);
      const u64* pattern = patterns.data() + (slot >> 1 & mask) * kRows;
      for (size_t row = 0; row < kRows; ++row) {
        const size_t place = wrapped(start + bucket_of(pattern[row], width), width);
        u64* target = targets[i * kRows + row] = tables[level] + row * width + place;
        changes[i * kRows + row] = with_sign(weight, slot ^ pattern[row]);
        __builtin_prefetch(target, 1);
      }
    });
    for (size_t i = 0; i < count * kRows; ++i) *targets[i] += changes[i];
  });
}

Buffer<double> take_heavy(Patterns patterns, double threshold, size_t width, double* cells) {
  constexpr int kPasses = 4, kSweeps = 2;
  Level level(patterns, threshold, width, cells);
  std::vector<Slot> taken;
  std::unordered_set<size_t> known;
  for (int pass = 0; pass < kPasses; ++pass) {
    const size_t before = taken.size();
    for (Slot slot : level.candidates()) {
      const size_t name = slot.pattern * width + slot.start;
      if (known.contains(name)) continue;
      slot.value = 0;
      level.settle(slot);
      if (slot.value == 0) continue;
      known.insert(name);
      taken.push_back(slot);
    }
    for (int sweep = 0; sweep < kSweeps; ++sweep)
      for (Slot& slot : taken) level.settle(slot);
    if (taken.size() == before) break;
  }
  Buffer<double> sizes;
  for (const Slot& slot : taken)
    if (slot.value != 0) sizes.push_back(std::abs(slot.value));
  return sizes;
}

Buffer<double> column_medians(size_t width, const double* cells) {
  Buffer<double> medians(width);
  for (size_t place = 0; place < width; ++place) {
    Readings values;
    for (size_t row = 0; row < kRows; ++row) values[row] = cells[row * width + place];
    medians[place] = sorted(values)[kMiddle];
  }
  return medians;
}

}  // namespace tallymark

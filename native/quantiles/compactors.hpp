// The levels of KLL: tallymark/quantiles/kll/levels.py describes them.
#pragma once

#include <array>

#include "quantiles/spread_sort.hpp"
#include "quantiles/values.hpp"

namespace tallymark {

// A value's `ordered` double times 2^16, plus its rest. Points order as their values do.
using Point = i128;
inline Point point_of(i64 place, i64 rest) { return Point(place) * 65536 + rest; }
inline Point point_at(const Values& values, size_t row) {
  return point_of(ordered(values.nearest[row]), values.rests.empty() ? 0 : values.rests[row]);
}

struct Weighted {
  Point point;
  i64 weight;
};

inline void sort_by_point(std::vector<Weighted>& items) {
  spread_sort(
      items.data(), items.size(), [](auto& x) { return i64(x.point >> 16); },
      [](auto& a, auto& b) { return a.point < b.point; });
}

// Adds values to a sorted table of different points, and stops before the first that would make
// more than `limit` of them. Returns how many it took.
size_t tabulate(std::vector<Weighted>& table, size_t limit, const Values& values);

// The random choices so far, and the error that they may have caused.
struct Chance {
  static constexpr size_t kShadows = 32;

  u64 digest;
  u64 unpaired;  // a bit for each level whose last compaction was the first of a pair
  u64 took_odd;  // and what that compaction chose
  double variance;
  float shadows[kShadows];
};

class Compactors {
 public:
  Compactors(size_t capacity, const Chance& chance) : chance(chance), capacity_(capacity) {}

  // Takes points whose weights are powers of two, without compacting.
  void restore(const std::vector<Weighted>& items);

  // Compacts until the points are within the capacity.
  void settle();

  void insert(Point point, u64 weight);

  // Adds the values from `first` on. `total` is the sketch's weight once they are all in.
  void update(const Values& values, size_t first, double total);

  // By rising weight, and then by point.
  std::vector<Weighted> items() const;

  Chance chance;

 private:
  u64 flip(u64 contents);
  void charge(double variance);
  void compact(size_t level);
  void add_sorted(size_t level, const std::vector<Point>& points);

  size_t thin(const Values& values, size_t first, double allowance);
  void sample(const Values& values, size_t first, double allowance);

  size_t capacity_, size_ = 0, height_ = 0;
  std::array<std::vector<Point>, 64> levels_;
  std::vector<Point> risen_, merged_;
};

}  // namespace tallymark

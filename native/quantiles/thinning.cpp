// How KLL takes a large batch: it sorts runs of it, and keeps points at even steps through each.
#include <cmath>

#include "quantiles/compactors.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

// A block of rows in which each of the kSortLanes columns is sorted.
struct Run {
  size_t rows, level;
};

// Sorts each column by merging, and halves a run whenever it is long enough for that to cost
// little.
struct Thinner {
  const Values& values;
  double allowance;
  u64 coins;
  double variance = 0;
  std::vector<i64> rows = {};

  // Integers too large for a double are sorted as they are.
  void fetch(size_t first, i64* out) const {
    constexpr size_t kCount = kSortedRows * kSortLanes;
    if (!values.rests.empty()) return void(std::copy_n(&values.coefficients[first], kCount, out));
    for (size_t i = 0; i < kCount; ++i) out[i] = ordered(values.nearest[first + i]);
  }

  Point point(i64 word) const {
    if (values.rests.empty()) return point_of(word, 0);
    return point_of(ordered(double(word)), i64(word - i128(double(word))));
  }

  // Thins `count` rows of values, a power of two, into `rows` from the row `at`.
  Run thin(size_t first, size_t count, size_t at) {
    Run run{kSortedRows, 0};
    if (count == kSortedRows) {
      if (rows.size() < (at + count) * kSortLanes) rows.resize(2 * (at + count) * kSortLanes);
      fetch(first, &rows[at * kSortLanes]);
      kernels().sort_lanes(&rows[at * kSortLanes]);
    } else {
      run = thin(first, count / 2, at);
      thin(first + count / 2 * kSortLanes, count / 2, at + run.rows);
      kernels().merge_lanes(&rows[at * kSortLanes], run.rows *= 2);
    }
    const double weight = double(i64(1) << run.level);
    return weight <= allowance * double(i64(run.rows)) ? halved(run, at, weight) : run;
  }

  // Each column keeps its odd or its even rows, which moves any rank by at most one point's weight.
  Run halved(Run run, size_t at, double weight) {
    i64* block = &rows[at * kSortLanes];
    coins = mix(coins + u64(block[run.rows / 2 * kSortLanes]) + 0x9E3779B97F4A7C15);
    size_t from[kSortLanes];
    for (size_t lane = 0; lane < kSortLanes; ++lane)
      from[lane] = lane + (coins >> lane & 1) * kSortLanes;
    for (size_t row = 0; row < run.rows / 2; ++row) {
      for (size_t lane = 0; lane < kSortLanes; ++lane)
        block[row * kSortLanes + lane] = block[2 * row * kSortLanes + from[lane]];
    }
    variance += kSortLanes * weight * weight;
    return {run.rows / 2, run.level + 1};
  }
};

}  // namespace

// For values without weights. Returns the first of the few that are left.
size_t Compactors::thin(const Values& values, size_t first, double allowance) {
  Thinner thinner{values, allowance, flip(values.size)};
  std::vector<Point> column;
  for (size_t count; (count = std::bit_floor((values.size - first) / kSortLanes)) >= kSortedRows;) {
    const Run run = thinner.thin(first, count, 0);
    column.resize(run.rows);
    for (size_t lane = 0; lane < kSortLanes; ++lane) {
      for (size_t row = 0; row < run.rows; ++row)
        column[row] = thinner.point(thinner.rows[row * kSortLanes + lane]);
      add_sorted(run.level, column);
    }
    first += count * kSortLanes;
  }
  flip(thinner.coins);
  charge(thinner.variance);
  settle();
  return first;
}

// For any values. Lays each sorted run's weights end to end, and takes the point at every step
// from a random start. The weight below any value is then off by less than one step.
void Compactors::sample(const Values& values, size_t first, double allowance) {
  constexpr size_t kRun = 8192;
  std::vector<Weighted> run;
  std::array<std::vector<Point>, 63> taken;
  for (; first < values.size; first += kRun) {
    run.clear();
    u64 mass = 0, contents = 0;
    for (size_t row = first; row < std::min(first + kRun, values.size); ++row) {
      run.push_back({point_at(values, row), values.weights ? values.weights[row] : 1});
      mass += u64(run.back().weight), contents = mix(contents + u64(run.back().point >> 16));
    }
    sort_by_point(run);
    // A step has the variance step^2 / 4. This is the batch's one step of thinning, so it may
    // take the allowance of four.
    const u64 step = std::bit_floor(u64(std::max(std::sqrt(16 * allowance * double(mass)), 1.0)));
    u64 carried = flip(contents) & (step - 1);
    if (step > 1) charge(double(step) * double(step) / 4);
    for (const Weighted& item : run) {
      carried += u64(item.weight);
      for (u64 bits = carried & ~(step - 1); bits; bits &= bits - 1)
        taken[size_t(std::min(std::countr_zero(bits), 62))].push_back(item.point);
      carried &= step - 1;
    }
    for (size_t level = 0; level < taken.size(); ++level) {
      if (!taken[level].empty()) add_sorted(level, taken[level]);
      taken[level].clear();
    }
    settle();
  }
}

}  // namespace tallymark

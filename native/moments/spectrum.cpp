#include "moments/spectrum.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "simd/kernels.hpp"
#include "simd/loops.hpp"

namespace tallymark {
namespace {

using Pair = double __attribute__((vector_size(16)));

// With few sizes, the vectors run along the turns.
void few_versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                      std::span<const double> turns, double* out) {
  const size_t count = turns.size();
  std::vector<double> firsts(count), seconds(count);
  for (size_t i = 0; i < sizes.size(); ++i) {
    const double size = double(sizes[i]), a = first[i], b = second[i];
    for (size_t at = 0; at < count; ++at) {
      constexpr double kRounder = 0x1.8p52;
      double angle = size * turns[at];
      angle -= (angle + kRounder) - kRounder;
      loops::versine_in_place(angle);
      firsts[at] += a * angle, seconds[at] += b * angle;
    }
  }
  for (size_t at = 0; at < count; ++at) out[2 * at] = firsts[at], out[2 * at + 1] = seconds[at];
}

}  // namespace

double crowded_below(std::span<const u64> sizes, const double* cells, double allowed) {
  double reaching = std::accumulate(cells, cells + sizes.size(), 0.0), squares = 0;
  if (reaching <= allowed) return 0;
  const double end = 4 * (std::log2(3 * double(sizes.back())) + 3);
  for (size_t step = 0, i = 0; double(step) < end; ++step) {
    const double trial = std::pow(2.0, double(step) / 4);
    for (double reach; i < sizes.size() && (reach = 3 * double(sizes[i])) < trial; ++i)
      reaching -= cells[i], squares += cells[i] * (reach * reach);
    if (reaching + squares / (trial * trial) <= allowed) return trial;
  }
  return 1;
}

void versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                  std::span<const double> turns, double* out) {
  const size_t count = sizes.size();
  if (!count || (count <= 24 && sizes.back() < 1 << 30))
    return few_versine_sums(sizes, first, second, turns, out);
  const std::vector<double> values(sizes.begin(), sizes.end());
  const std::vector<float> firsts(first, first + count), seconds(second, second + count);
  // For small angles, 1 - cos is replaced by two terms of its series. Those need only running sums
  // of weight * size^2 and weight * size^4, which are the same for every turn.
  std::vector<std::array<double, 4>> powers(count + 1);
  for (size_t i = 0; i < count; ++i) {
    const double square = values[i] * values[i], fourth = square * square;
    const auto& before = powers[i];
    powers[i + 1] = {before[0] + first[i] * square, before[1] + second[i] * square,
                     before[2] + first[i] * fourth, before[3] + second[i] * fourth};
  }
  // Neighbouring turns are alike, so each search starts where the last one ended.
  size_t small = 0, huge = count;
  const auto seek = [&](size_t& at, double size) {
    while (at && values[at - 1] >= size) --at;
    while (at < count && values[at] < size) ++at;
  };
  std::vector<double> phases;
  for (const double turn : turns) {
    const double frequency = 2 * std::numbers::pi * turn, square = frequency * frequency;
    seek(small, 0.1 / frequency), seek(huge, 0x1p30 / turn);
    for (size_t sum = 0; sum < 2; ++sum) {
      out[sum] = square / 2 * (powers[small][sum] - square / 12 * powers[small][2 + sum]);
    }
    if (small < huge)
      kernels().versines(values.data() + small, firsts.data() + small, seconds.data() + small,
                         huge - small, turn, out);
    // A double would lose the phase of a huge size. In fixed point, whole turns wrap away.
    phases.clear();
    const u64 fixed_turn = u64(turn * 0x1p64);
    for (size_t i = huge; i < count; ++i) phases.push_back(double(i64(sizes[i] * fixed_turn)));
    if (huge < count)
      kernels().versines(phases.data(), &firsts[huge], &seconds[huge], count - huge, 0x1p-64, out);
    out += 2;
  }
}

void refine_spectrum(const double* seen, const bool* useful, std::span<const double> rates,
                     double full, std::span<double> totals) {
  const size_t count = totals.size();
  std::vector<double> occupied(count);
  std::vector<Pair> pulls((count + 1) / 2), slopes(pulls.size());
  for (size_t level = rates.size(); level--;) {
    const double rate = rates[level];
    if (level + 1 < rates.size() && rate == 2 * rates[level + 1]) {
      for (double& share : occupied) share *= 2 - share;
    } else if (level + 1 == rates.size() || rate != rates[level + 1]) {
      for (size_t i = 0; i < count; ++i) occupied[i] = -std::expm1(-rate * totals[i]);
    }
    for (size_t i = 0; i < count; i += 2) {
      const size_t j = std::min(i + 1, count - 1), row = level * count;
      const Pair load = rate * Pair{totals[i], totals[j]}, share = {occupied[i], occupied[j]};
      if (!(useful[row + i] | useful[row + j])) continue;
      const auto counts = (Pair{double(useful[row + i]), double(useful[row + j])} > 0) &
                          (load < full) & (share > 0);
      // load / sinh(load)
      const Pair weight = counts ? 2 * load * (1 - share) / (share * (2 - share)) : Pair{};
      pulls[i / 2] += weight * (Pair{seen[row + i], seen[row + j]} - share);
      slopes[i / 2] += weight * rate * (1 - share);
    }
  }
  for (size_t i = 0; i < count; ++i) {
    const double pull = pulls[i / 2][i % 2], slope = slopes[i / 2][i % 2];
    if (slope > 0) totals[i] = std::clamp(totals[i] + pull / slope, totals[i] / 2, totals[i] * 2);
  }
}

void add_crowding(const double* shared, const double* gains, std::span<const double> rates,
                  size_t count, double* out) {
  // At each frequency the levels with a positive gain are consecutive. Find where they start and
  // end.
  std::vector<size_t> first(count, rates.size()), end(count, 0);
  for (size_t level = 0; level < rates.size(); ++level) {
    for (size_t i = 0; i < count; ++i) {
      if (gains[level * count + i] > 0) first[i] = std::min(first[i], level), end[i] = level + 1;
    }
  }
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      double sum = 0, grown = 0, last_rate = 0;
      for (size_t level = std::min(end[i], end[j]); level-- > std::max(first[i], first[j]);) {
        const double rate = rates[level], x = rate * shared[i * count + j];
        grown = rate == 2 * last_rate ? grown * (2 + grown) : std::expm1(x);
        last_rate = rate;
        sum += gains[level * count + i] * gains[level * count + j] * (grown - x - x * x / 2);
      }
      out[i * count + j] += sum / 2;
      if (i != j) out[j * count + i] += sum / 2;
    }
  }
}

}  // namespace tallymark

#include "moments/spectrum.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "simd/kernels.hpp"

namespace tallymark {

void versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                  std::span<const double> turns, double* out) {
  const size_t count = sizes.size();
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
  const auto reaching = [&](double size) {
    return size_t(std::lower_bound(values.begin(), values.end(), size) - values.begin());
  };
  std::vector<double> phases;
  for (const double turn : turns) {
    const double frequency = 2 * std::numbers::pi * turn, square = frequency * frequency;
    const size_t small = reaching(0.1 / frequency), huge = reaching(0x1p30 / turn);
    for (size_t sum = 0; sum < 2; ++sum) {
      out[sum] = square / 2 * (powers[small][sum] - square / 12 * powers[small][2 + sum]);
    }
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
  std::vector<double> occupied(count), pull(count), slope(count);
  for (size_t level = rates.size(); level--;) {
    const double rate = rates[level];
    if (level + 1 < rates.size() && rate == 2 * rates[level + 1]) {
      for (double& share : occupied) share *= 2 - share;
    } else if (level + 1 == rates.size() || rate != rates[level + 1]) {
      for (size_t i = 0; i < count; ++i) occupied[i] = -std::expm1(-rate * totals[i]);
    }
    for (size_t i = 0, at = level * count; i < count; ++i, ++at) {
      const double load = rate * totals[i], share = occupied[i];
      if (!useful[at] || !(load < full) || !(share > 0)) continue;
      const double weight = 2 * load * (1 - share) / (share * (2 - share));  // load / sinh(load)
      pull[i] += weight * (seen[at] - share);
      slope[i] += weight * rate * (1 - share);
    }
  }
  for (size_t i = 0; i < count; ++i) {
    if (!(slope[i] > 0)) continue;
    totals[i] = std::clamp(totals[i] + pull[i] / slope[i], totals[i] / 2, totals[i] * 2);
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

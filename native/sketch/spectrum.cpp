#include "sketch/spectrum.hpp"

#include <algorithm>
#include <array>
#include <numbers>

#include "simd/kernels.hpp"

namespace tallymark {

void versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                  std::span<const double> turns, double* out) {
  const size_t count = sizes.size();
  const std::vector<double> values(sizes.begin(), sizes.end());
  // Running sums of weight * size^2 and weight * size^4 serve the small angles at every turn.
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
    kernels().versines(values.data() + small, first + small, second + small, huge - small, turn,
                       out);
    // A double would lose the phase of a huge size. In fixed point, whole turns wrap away.
    phases.clear();
    const u64 fixed_turn = u64(turn * 0x1p64);
    for (size_t i = huge; i < count; ++i) phases.push_back(double(i64(sizes[i] * fixed_turn)));
    kernels().versines(phases.data(), first + huge, second + huge, count - huge, 0x1p-64, out);
    out += 2;
  }
}

}  // namespace tallymark

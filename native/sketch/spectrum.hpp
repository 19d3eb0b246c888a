// The sums that the estimator of Moments needs: see tallymark/moments/spectrum.py.
#pragma once

#include <span>

#include "common.hpp"

namespace tallymark {

// For each turn, writes the sums over i of first[i] and of second[i] times
// 1 - cos(2 pi turn sizes[i]). The sizes ascend, and a turn is in (0, 1/2].
void versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                  std::span<const double> turns, double* out);

}  // namespace tallymark

// The sums that the estimator of Moments needs: see tallymark/moments/default/spectrum.py.
#pragma once

#include <span>

#include "common.hpp"

namespace tallymark {

// The size below which a level is too crowded for a cell to be read as one key: the least, of four
// to an octave, for which at most `allowed` cells are large enough to reach it or to blur it.
// The sizes ascend, and `cells` says how many have each.
double crowded_below(std::span<const u64> sizes, const double* cells, double allowed);

// For each turn, writes the sums over i of first[i] and of second[i] times
// 1 - cos(2 pi turn sizes[i]). The sizes ascend, and a turn is in (0, 1/2].
void versine_sums(std::span<const u64> sizes, const double* first, const double* second,
                  std::span<const double> turns, double* out);

// One Gauss-Newton step towards the totals that best fit seen = 1 - exp(-rate total) over the
// useful levels whose load is below `full`. `seen` and `useful` are levels by totals.
void refine_spectrum(const double* seen, const bool* useful, std::span<const double> rates,
                     double full, std::span<double> totals);

// Adds to out[i][j], over the levels, gains[level][i] gains[level][j] (exp(x) - 1 - x - x^2/2) / 2
// for x = rates[level] shared[i][j]. `shared` is symmetric, and `count` by `count`.
void add_crowding(const double* shared, const double* gains, std::span<const double> rates,
                  size_t count, double* out);

}  // namespace tallymark

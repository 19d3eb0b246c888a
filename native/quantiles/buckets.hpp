// Counts a batch into the buckets of LogHistogram: see
// tallymark/quantiles/log_histogram/buckets.py.
#pragma once

#include "quantiles/values.hpp"

namespace tallymark {

struct Counted {
  int shift;
  Buffer<i64> buckets, counts;  // the buckets ascend
};

// Uses the least shift from `shift` up at which no more than limits[shift] buckets are occupied.
// There are 64 limits, and the last is at least 3.
Counted count_in_buckets(const Values& values, int shift, const i64* limits);

}  // namespace tallymark

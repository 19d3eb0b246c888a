#include "simd/kernels.hpp"
#include "simd/loops.hpp"
#include "simd/sorting.hpp"

namespace tallymark {
namespace {

using Floats = float __attribute__((vector_size(16)));

size_t keep_low(const u64* in, size_t count, u64 ceiling, u64* out) {
  return loops::keep_low<false>(in, count, 0, ceiling, out);
}

}  // namespace

constinit const Kernels kPortable{"portable",
                                  loops::mix,
                                  loops::join,
                                  keep_low,
                                  loops::keep_low<true>,
                                  loops::set_bits,
                                  loops::place_in_tower,
                                  loops::versines<Floats>,
                                  loops::find_newlines,
                                  loops::sort_lanes,
                                  loops::merge_lanes};

}  // namespace tallymark

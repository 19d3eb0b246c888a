#ifdef __x86_64__
#include <immintrin.h>

#include <array>

#include "simd/kernels.hpp"
#include "simd/loops.hpp"

#define TARGET __attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt")))

namespace tallymark {
namespace avx2 {
namespace {

using Words = u64 __attribute__((vector_size(32)));
using Floats = float __attribute__((vector_size(32)));

// For each mask of four lanes to drop, the shuffle that moves the others to the front.
alignas(32) constexpr auto kPackings = [] {
  std::array<std::array<u32, 8>, 16> packings{};
  for (u32 dropped = 0; dropped < 16; ++dropped) {
    for (u32 half = 0, to = 0; half < 8; ++half) {
      if (!(dropped >> half / 2 & 1)) packings[dropped][to++] = half;
    }
  }
  return packings;
}();

TARGET TALLYMARK_INLINE size_t store_low(const Words& values, u64 ceiling, u64* out) {
  const unsigned dropped = unsigned(_mm256_movemask_pd(__m256d(values > ceiling)));
  const __m256i packing = _mm256_load_si256(reinterpret_cast<const __m256i*>(&kPackings[dropped]));
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out),
                      _mm256_permutevar8x32_epi32(__m256i(values), packing));
  return size_t(4 - std::popcount(dropped));
}

TARGET TALLYMARK_INLINE u64 newline_mask(const u8* text) {
  const __m256i newline = _mm256_set1_epi8('\n');
  const __m256i* halves = reinterpret_cast<const __m256i*>(text);
  const u32 low = u32(_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves), newline)));
  const u32 high =
      u32(_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves + 1), newline)));
  return u64(high) << 32 | low;
}

#include "simd/wide.hpp"

}  // namespace
}  // namespace avx2

constinit const Kernels kAvx2 = avx2::table("avx2");

}  // namespace tallymark
#endif

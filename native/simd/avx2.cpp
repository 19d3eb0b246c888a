#ifdef __x86_64__
#include <immintrin.h>

#include <array>

#include "simd/kernels.hpp"
#include "simd/loops.hpp"
#include "simd/sorting.hpp"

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

using Halves = u32 __attribute__((vector_size(32)));

TARGET TALLYMARK_INLINE Halves carries(const Halves& x, u32 factor) {
  const __m256i by = _mm256_set1_epi32(i32(factor));
  const __m256i even = _mm256_mul_epu32(__m256i(x), by);
  const __m256i odd = _mm256_mul_epu32(_mm256_shuffle_epi32(__m256i(x), 0xF5), by);
  return Halves(_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xF5), odd, 0xAA));
}

// A bit for each of eight words whose mix may have upper 32 bits of at most `top`, in the order
// 0, 1, 4, 5, 2, 3, 6, 7. AVX2 has no 64-bit product, so this follows `mix` in halves, and works
// out just enough of its end. The last shift of `mix` leaves the upper 27 bits alone.
TARGET TALLYMARK_INLINE u8 may_be_low(const u64* in, u64 tag, u32 top) {
  const __m256 a = _mm256_loadu_ps(reinterpret_cast<const float*>(in));
  const __m256 b = _mm256_loadu_ps(reinterpret_cast<const float*>(in + 4));
  Halves low = Halves(_mm256_shuffle_ps(a, b, 0x88)) ^ u32(tag);
  Halves high = Halves(_mm256_shuffle_ps(a, b, 0xDD)) ^ u32(tag >> 32);
  low ^= low >> 27 ^ high << 5;
  high ^= high >> 27;
  high = carries(low, u32(kMixFirst)) + low * u32(kMixFirst >> 32) + high * u32(kMixFirst);
  low = low * u32(kMixFirst) ^ high >> 1;
  constexpr u32 kShortBy = 1 << 17, kSigned = u32(1) << 31;  // the carry is from 16 bits by 16
  high =
      (low >> 16) * (u32(kMixSecond) >> 16) + low * u32(kMixSecond >> 32) + high * u32(kMixSecond);
  const __m256i bound = _mm256_set1_epi32(i32((top | 31) + 1 + kShortBy + kSigned));
  return u8(
      _mm256_movemask_ps(__m256(_mm256_cmpgt_epi32(bound, __m256i(high + (kShortBy + kSigned))))));
}

// Where few words pass, it pays to pick the likely ones roughly, and to mix just those in full.
TARGET size_t sift(const u64* in, size_t count, u64 tag, u64 ceiling, u64* out) {
  if (ceiling >> 61) return filter<true>(in, count, tag, ceiling, out);
  size_t i = 0, picked = 0;
  while (i + 64 <= count) {
    u8 masks[64];
    const size_t run = std::min<size_t>((count - i) / 64 * 8, sizeof masks);
    for (size_t eight = 0; eight < run; ++eight) {
      __builtin_prefetch(in + i + 8 * eight + 256);
      masks[eight] = may_be_low(in + i + 8 * eight, tag, u32(ceiling >> 32));
    }
    for (size_t eight = 0; eight < run; eight += 8, i += 64) {
      u64 mask = load<u64>(masks + eight);
      const u64 swapped = (mask ^ mask >> 2) & 0x0C0C0C0C0C0C0C0C;
      for (mask ^= swapped | swapped << 2; mask; mask &= mask - 1)
        out[picked++] = in[i + size_t(std::countr_zero(mask))];
    }
  }
  while (i < count) out[picked++] = in[i++];
  return filter<true>(out, picked, tag, ceiling, out);
}

// The compiler parts the words' halves with shuffles across lanes, which are slow. These are not.
TARGET void place_by_halves(const u64* fingerprints, size_t count, int log_buckets, u32* cells,
                            i32* signs) {
  using Integers = i32 __attribute__((vector_size(32)));
  const u32 mask = (u32(1) << log_buckets) - 1;
  const __m256i shift = _mm256_set1_epi32(log_buckets);
  size_t i = 0;
  for (; i + 8 <= count; i += 8) {
    const float* at = reinterpret_cast<const float*>(fingerprints + i);
    const __m256 a = _mm256_loadu2_m128(at + 8, at), b = _mm256_loadu2_m128(at + 12, at + 4);
    const Halves low = Halves(_mm256_shuffle_ps(a, b, 0x88));
    const Halves high = Halves(_mm256_shuffle_ps(a, b, 0xDD)) >> 1;
    const Floats top = _mm256_cvtepi32_ps(__m256i(high & ~(high >> 1))) + 0.5f;
    const Halves level = 157 - (Halves(top) >> 23);
    const Halves cell = Halves(_mm256_sllv_epi32(__m256i(level), shift)) | (low & mask);
    const Integers sign = Integers(low) >> 31 | 1;
    std::memcpy(cells + i, &cell, sizeof cell);
    std::memcpy(signs + i, &sign, sizeof sign);
  }
  loops::place_in_tower(fingerprints + i, count - i, log_buckets, cells + i, signs + i);
}

}  // namespace
}  // namespace avx2

constinit const Kernels kAvx2 = [] {
  Kernels table = avx2::table("avx2");
  table.mix_keep_low = avx2::sift;
  table.place_in_tower = avx2::place_by_halves;
  return table;
}();

}  // namespace tallymark
#endif

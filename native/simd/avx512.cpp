#ifdef __x86_64__
#include "simd/kernels.hpp"
#include "simd/loops.hpp"
#include "simd/sorting.hpp"

// tests/native/check_kernels.cpp brings its own TARGET and intrinsics, to run this on any
// processor.
#ifndef TARGET
#include <immintrin.h>
#define TARGET \
  __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,avx512cd,bmi,bmi2,lzcnt,popcnt")))
#endif

namespace tallymark {
namespace avx512 {
namespace {

using Words = u64 __attribute__((vector_size(64)));
using Floats = float __attribute__((vector_size(64)));

// Compresses in a register: compressing straight to memory is slow on Zen 4.
TARGET TALLYMARK_INLINE size_t store_low(const Words& values, u64 ceiling, u64* out) {
  const auto low = _mm512_cmple_epu64_mask(__m512i(values), _mm512_set1_epi64(i64(ceiling)));
  _mm512_storeu_si512(out, _mm512_maskz_compress_epi64(low, __m512i(values)));
  return size_t(std::popcount(unsigned(low)));
}

TARGET TALLYMARK_INLINE u64 newline_mask(const u8* text) {
  return _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(text), _mm512_set1_epi8('\n'));
}

#include "simd/wide.hpp"

}  // namespace
}  // namespace avx512

constinit const Kernels kAvx512 = avx512::table("avx512");

}  // namespace tallymark
#endif

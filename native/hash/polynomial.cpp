#include "hash/polynomial.hpp"

namespace tallymark {
namespace {

template <size_t kIndependence>
void unrolled(const u64* coefficients, const u64* words, size_t count, u64* out) {
  u64 local[kIndependence];
  std::memcpy(local, coefficients, sizeof local);
  for (size_t i = 0; i < count; ++i) out[i] = Polynomial{local, kIndependence}(to_field(words[i]));
}

}  // namespace

void Polynomial::at(const u64* words, size_t count, u64* out) const {
  if (independence == 2) return unrolled<2>(coefficients, words, count, out);
  if (independence == 3) return unrolled<3>(coefficients, words, count, out);
  if (independence == 4) return unrolled<4>(coefficients, words, count, out);
  constexpr size_t kTogether = 4;
  size_t i = 0;
  for (; i + kTogether <= count; i += kTogether) {
    u64 x[kTogether], value[kTogether];
    for (size_t j = 0; j < kTogether; ++j)
      x[j] = to_field(words[i + j]), value[j] = coefficients[0];
    for (size_t power = 1; power < independence; ++power) {
      for (size_t j = 0; j < kTogether; ++j) {
        const u64 sum = multiply_add(value[j], x[j], coefficients[power]);
        value[j] = (sum & kMersenne) + (sum >> kFieldBits);
      }
    }
    for (size_t j = 0; j < kTogether; ++j) out[i + j] = to_field(value[j]);
  }
  for (; i < count; ++i) out[i] = (*this)(to_field(words[i]));
}

}  // namespace tallymark

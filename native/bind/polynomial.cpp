#include "bind/bind.hpp"

namespace tallymark {
namespace {

Array<u64> evaluate(Array<const u64, 2> coefficients, Array<const u64> words) {
  const Polynomials family = polynomials_of(coefficients);
  Buffer<u64> out(family.count * words.size());
  without_gil([&] {
    for (size_t row = 0; row < family.count; ++row) {
      family[row].at(words.data(), words.size(), out.data() + row * words.size());
    }
  });
  return to_numpy(std::move(out));
}

const Binder binder([](nb::module_& m) {
  m.def("evaluate_polynomials", evaluate, "coefficients"_a, "words"_a);
});

}  // namespace
}  // namespace tallymark

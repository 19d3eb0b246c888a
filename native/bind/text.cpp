#include "bind/bind.hpp"
#include "text/lines.hpp"

namespace tallymark {
namespace {

Keys keys_from_lines(nb::handle text, u64 seed) {
  const auto view = borrow_buffer(text);
  Keys keys = without_gil([&] { return lines(Hasher(seed), bytes_of(*view)); });
  keys.column->owner = view;
  return keys;
}

const Binder binder([](nb::module_& m) {
  m.def("from_lines", keys_from_lines, "text"_a, "seed"_a);
});

}  // namespace
}  // namespace tallymark

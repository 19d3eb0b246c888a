#include "bind/bind.hpp"
#include "text/json_values.hpp"

namespace tallymark {
namespace {

std::tuple<nb::bytes, Array<i64>> feed(JsonValues& values, nb::handle text, i64 line, bool last) {
  const auto view = borrow_buffer(text);
  JsonValues::Lines out = without_gil([&] { return values.feed(text_of(*view), line, last); });
  return {to_bytes(out.text), to_numpy(std::move(out.starts))};
}

const Binder binder([](nb::module_& m) {
  nb::class_<JsonValues>(m, "JsonValues")
      .def(nb::init<>())
      .def("feed", feed, "text"_a, "line"_a, "last"_a)
      .def_ro("fault", &JsonValues::fault)
      .def_ro("line", &JsonValues::line)
      .def_prop_ro("waiting", &JsonValues::waiting);
});

}  // namespace
}  // namespace tallymark

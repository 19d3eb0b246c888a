#include "bind/bind.hpp"
#include "text/json_values.hpp"
#include "text/web_log.hpp"

namespace tallymark {
namespace {

WebLog web_log(nb::handle text, unsigned wanted) {
  const auto view = borrow_buffer(text);
  return without_gil([&] { return read_web_log(text_of(*view), wanted); });
}

std::tuple<Array<i64>, nb::bytes> field(const WebLog& log, size_t index) {
  return {to_numpy(log.offsets.at(index)), to_bytes(log.texts.at(index))};
}

std::tuple<nb::bytes, Array<i64>> feed(JsonValues& values, nb::handle text, i64 line, bool last) {
  const auto view = borrow_buffer(text);
  JsonValues::Lines out = without_gil([&] { return values.feed(text_of(*view), line, last); });
  return {to_bytes(out.text), to_numpy(std::move(out.starts))};
}

const Binder binder([](nb::module_& m) {
  nb::class_<WebLog>(m, "WebLog")
      .def("field", field, "index"_a)
      .def("lines", [](const WebLog& log) { return to_numpy(log.lines); })
      .def_ro("blank", &WebLog::blank)
      .def_ro("bad", &WebLog::bad)
      .def_ro("first_bad_line", &WebLog::first_bad_line)
      .def_ro("unclosed", &WebLog::unclosed)
      .def_ro("longer", &WebLog::longer);
  m.def("read_web_log", web_log, "text"_a, "wanted"_a);
  nb::class_<JsonValues>(m, "JsonValues")
      .def(nb::init<>())
      .def("feed", feed, "text"_a, "line"_a, "last"_a)
      .def_ro("fault", &JsonValues::fault)
      .def_ro("line", &JsonValues::line)
      .def_prop_ro("waiting", &JsonValues::waiting);
});

}  // namespace
}  // namespace tallymark

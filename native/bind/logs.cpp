#include "bind/bind.hpp"
#include "text/directed_log.hpp"
#include "text/logfmt.hpp"
#include "text/web_log.hpp"

namespace tallymark {
namespace {

// A parser as a function of any buffer, which releases the GIL.
template <class... Options>
auto on_buffer(LogRows (*read)(std::string_view, Options...)) {
  return [read](nb::handle text, Options... options) {
    const auto view = borrow_buffer(text);
    return without_gil([&] { return read(text_of(*view), options...); });
  };
}

std::tuple<Array<i64>, nb::bytes> field(const LogRows& log, size_t index) {
  const LogColumn& column = log.columns.at(index);
  return {to_numpy(column.offsets), to_bytes(column.text)};
}

// A field's cells, each with a line break after it.
nb::bytes as_lines(const LogRows& log, size_t index) {
  const auto& [text, offsets, name, rows] = log.columns.at(index);
  std::string lines(text.size() + offsets.size() - 1, '\n');
  for (size_t row = 0; row + 1 < offsets.size(); ++row) {
    const size_t start = size_t(offsets[row]);
    text.copy(&lines[start + row], size_t(offsets[row + 1]) - start, start);
  }
  return to_bytes(lines);
}

std::vector<nb::bytes> names(const LogRows& log) {
  std::vector<nb::bytes> found;
  for (const LogColumn& column : log.columns) found.push_back(to_bytes(column.name));
  return found;
}

Array<i64> rows(const LogRows& log, size_t index) { return to_numpy(log.columns.at(index).rows); }

const Binder binder([](nb::module_& m) {
  nb::class_<LogRows>(m, "LogRows")
      .def("field", field, "index"_a)
      .def("as_lines", as_lines, "index"_a)
      .def("rows", rows, "index"_a)
      .def("names", names)
      .def("lines", [](const LogRows& log) { return to_numpy(log.lines); })
      .def_ro("blank", &LogRows::blank)
      .def_ro("bad", &LogRows::bad)
      .def_ro("first_bad_line", &LogRows::first_bad_line)
      .def_ro("counts", &LogRows::counts);
  m.def("read_web_log", on_buffer(read_web_log), "text"_a, "wanted"_a);
  m.def("read_w3c", on_buffer(read_w3c), "text"_a, "wanted"_a);
  m.def("read_zeek", on_buffer(read_zeek), "text"_a, "wanted"_a, "separator"_a, "absent"_a);
  m.def("read_logfmt", on_buffer(read_logfmt), "text"_a, "most_keys"_a, "keeps_others"_a);
});

}  // namespace
}  // namespace tallymark

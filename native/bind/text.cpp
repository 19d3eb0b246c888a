#include "bind/bind.hpp"
#include "text/canonical.hpp"
#include "text/cells.hpp"
#include "text/census.hpp"
#include "text/lines.hpp"
#include "text/records.hpp"

namespace tallymark {
namespace {

Keys keys_from_lines(nb::handle text, u64 seed) {
  const auto view = borrow_buffer(text);
  Keys keys = without_gil([&] { return lines(Hasher(seed), bytes_of(*view)); });
  keys.column->owner = view;
  return keys;
}

std::tuple<size_t, size_t, size_t, size_t> take_census(nb::handle text) {
  const auto view = borrow_buffer(text);
  const Census counts = without_gil([&] { return census(bytes_of(*view)); });
  return {counts.newlines, counts.encoded, counts.stray, counts.returns};
}

std::tuple<Array<u8>, Array<i64>, nb::bytes> texts_of(const Keys& keys) {
  Texts texts = without_gil([&] { return canonical_texts(keys); });
  return {to_numpy(std::move(texts.validity)), to_numpy(std::move(texts.offsets)),
          to_bytes(texts.data)};
}

std::tuple<size_t, bool> cut(const Dialect& dialect, nb::handle text, bool last) {
  const auto view = borrow_buffer(text);
  const Cut found = without_gil([&] { return cut_records(text_of(*view), dialect, last); });
  return {found.size, found.regular};
}

size_t size_of(const Dialect& dialect, nb::handle text, size_t count) {
  const auto view = borrow_buffer(text);
  return without_gil([&] { return size_of_records(text_of(*view), dialect, count); });
}

Row row_at(const Dialect& dialect, nb::handle text, size_t at, size_t most) {
  return read_row(text_of(*borrow_buffer(text)), at, dialect, most);
}

std::tuple<bool, size_t, bool> survey(const Dialect& dialect, nb::handle text, nb::bytes header) {
  const auto view = borrow_buffer(text);
  const std::string_view line(header.c_str(), header.size());
  const Survey found = without_gil([&] { return survey_lines(text_of(*view), dialect, line); });
  return {found.blank, found.headers, found.null_mark};
}

Mended mend(const Dialect& dialect, nb::handle text, size_t width) {
  const auto view = borrow_buffer(text);
  return without_gil([&] { return mend_records(text_of(*view), dialect, width); });
}

using SplitCells = std::tuple<size_t, std::vector<std::tuple<Array<i32>, Array<u8>>>>;

std::optional<SplitCells> cells(nb::handle text, char delimiter, nb::str quote, size_t width,
                                std::vector<size_t> wanted) {
  const auto view = borrow_buffer(text);
  const char mark = quote.c_str()[0];
  auto table =
      without_gil([&] { return split_cells(text_of(*view), delimiter, mark, width, wanted); });
  if (!table) return std::nullopt;
  SplitCells result{table->rows, {}};
  for (CellColumn& column : table->columns) {
    std::get<1>(result).emplace_back(to_numpy(std::move(column.offsets)),
                                     to_numpy(std::move(column.bytes)));
  }
  return result;
}

void make_dialect(Dialect* dialect, char delimiter, nb::str quote, bool padded, nb::str escape) {
  new (dialect) Dialect{delimiter, quote.c_str()[0], padded, escape.c_str()[0]};
}

const Binder binder([](nb::module_& m) {
  m.def("from_lines", keys_from_lines, "text"_a, "seed"_a);
  m.def("split_cells", cells, "text"_a, "delimiter"_a, "quote"_a, "width"_a, "wanted"_a);
  m.def("census", take_census, "text"_a);
  m.def("canonical_texts", texts_of, "keys"_a);
  nb::class_<Mended>(m, "Mended")
      .def("text", [](const Mended& mended) { return to_bytes(mended.text); })
      .def("lines", [](const Mended& mended) { return to_numpy(mended.lines); })
      .def_ro("blank", &Mended::blank)
      .def_ro("lengthened", &Mended::lengthened)
      .def_ro("stray", &Mended::stray)
      .def_ro("bad", &Mended::bad)
      .def_ro("first_bad_line", &Mended::first_bad_line)
      .def_ro("first_bad_cells", &Mended::first_bad_cells)
      .def_ro("uneven", &Mended::uneven)
      .def_ro("misquoted", &Mended::misquoted)
      .def_ro("nulls", &Mended::nulls)
      .def_ro("idle_escapes", &Mended::idle_escapes)
      .def_ro("first_odd_line", &Mended::first_odd_line);
  nb::class_<Row>(m, "DelimitedRow")
      .def_ro("cells", &Row::cells)
      .def_ro("next", &Row::next)
      .def_ro("lines", &Row::lines)
      .def_ro("stray", &Row::stray)
      .def_ro("broken", &Row::broken);
  nb::class_<Dialect>(m, "Dialect")
      .def("__init__", make_dialect, "delimiter"_a, "quote"_a, "padded"_a, "escape"_a)
      .def("cut", cut, "text"_a, "last"_a)
      .def("size_of", size_of, "text"_a, "count"_a)
      .def("row", row_at, "text"_a, "at"_a, "most"_a)
      .def("survey", survey, "text"_a, "header"_a)
      .def("mend", mend, "text"_a, "width"_a);
});

}  // namespace
}  // namespace tallymark

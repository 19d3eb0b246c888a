#include "bind/bind.hpp"
#include "parquet/pages.hpp"
#include "parquet/snappy.hpp"

namespace tallymark {
namespace {

std::span<u8> span_of(const Py_buffer& view) {
  return {static_cast<u8*>(view.buf), size_t(view.len)};
}

void unsnap_into(nb::handle packed, nb::handle out) {
  const auto from = borrow_buffer(packed), to = borrow_buffer(out, PyBUF_WRITABLE);
  require(size_t(to->len) >= kSnappySlack, "the output has no slack");
  without_gil([&] { unsnap(span_of(*from), span_of(*to).data(), size_t(to->len) - kSnappySlack); });
}

size_t decode(nb::handle levels, nb::handle values, bool is_coded, size_t skip, size_t take,
              u32 buffer, size_t width, nb::handle out, nb::handle validity, size_t row,
              nb::handle dictionary, size_t entries) {
  const auto of_levels = levels.is_none() ? nullptr : borrow_buffer(levels);
  const auto of_entries = dictionary.is_none() ? nullptr : borrow_buffer(dictionary);
  const auto data = borrow_buffer(values), to = borrow_buffer(out, PyBUF_WRITABLE);
  const auto valid = borrow_buffer(validity, PyBUF_WRITABLE);
  require(width == 4 || width == 8 || width == kViewBytes, "no value has this width");
  require(std::max({skip, take, row, entries}) <= INT32_MAX && data->len <= INT32_MAX,
          "a page is too long");
  require((row + take) * width <= size_t(to->len) && row + take <= 8 * size_t(valid->len),
          "the output is short");
  require(of_entries ? entries * width <= size_t(of_entries->len) : !is_coded || width == 4,
          "the dictionary is short");
  Page page{std::nullopt, span_of(*data), is_coded, skip, take, buffer};
  if (of_levels) page.levels = span_of(*of_levels);
  const u8* decoded = of_entries ? span_of(*of_entries).data() : nullptr;
  const PageTarget target{width,  span_of(*to).data(), span_of(*valid).data(), row, decoded,
                          entries};
  return without_gil([&] { return decode_page(page, target); });
}

const Binder binder([](nb::module_& m) {
  nb::class_<PageHeader>(m, "PageHeader")
      .def_ro("size", &PageHeader::size)
      .def_ro("type", &PageHeader::type)
      .def_ro("unpacked", &PageHeader::unpacked)
      .def_ro("packed", &PageHeader::packed)
      .def_ro("checksum", &PageHeader::checksum)
      .def_ro("values", &PageHeader::values)
      .def_ro("encoding", &PageHeader::encoding)
      .def_ro("level_encoding", &PageHeader::level_encoding)
      .def_ro("level_bytes", &PageHeader::level_bytes)
      .def_ro("repetition_bytes", &PageHeader::repetition_bytes)
      .def_ro("is_packed", &PageHeader::is_packed);
  m.def(
      "page_header",
      [](nb::handle bytes) { return read_page_header(span_of(*borrow_buffer(bytes))); }, "bytes"_a);
  m.attr("SNAPPY_SLACK") = kSnappySlack;
  m.def("unsnap", unsnap_into, "packed"_a, "out"_a);
  m.def("decode_page", decode, "levels"_a.none(), "values"_a, "is_coded"_a, "skip"_a, "take"_a,
        "buffer"_a, "width"_a, "out"_a, "validity"_a, "row"_a, "dictionary"_a.none(), "entries"_a);
});

}  // namespace
}  // namespace tallymark

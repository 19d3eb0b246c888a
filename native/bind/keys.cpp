#include "bind/bind.hpp"
#include "core/tally.hpp"
#include "keys/nested.hpp"

namespace tallymark {
namespace {

Array<u64> fingerprints(const Keys& keys) {
  Buffer<u64> out(keys.size);
  without_gil([&] { keys.hash(0, keys.size, out.data()); });
  return to_numpy(std::move(out));
}

Keys slice(const Keys& keys, size_t start, size_t stop) {
  stop = std::min(stop, keys.size);
  start = std::min(start, stop);
  return keys.slice(start, stop - start);
}

nb::bytes name(const Keys& keys, size_t row) {
  require(row < keys.size, "no such row");
  std::string out;
  keys.name(row, {out});
  return to_bytes(out);
}

Keys take(const Keys& keys, Array<const i64> rows) {
  return dictionary(keys, {rows.data(), rows.data() + rows.size()});
}

Keys masked(const Keys& keys, nb::handle validity) {
  const auto view = borrow_buffer(validity);
  require(8 * size_t(view->len) >= keys.size, "the mask is short");
  Keys result = with_validity(keys, bytes_of(*view).data, 0, true);
  result.column->owner = view;
  return result;
}

std::tuple<Keys, Array<i64>, size_t> present_keys(const Keys& keys, Weights weights) {
  Present kept = without_gil([&] { return present(keys, weights_of(keys, weights)); });
  return {kept.keys, to_numpy(std::move(kept.weights)), kept.missing};
}

std::optional<std::tuple<Keys, Array<i64>>> tally_keys(const Keys& keys, Weights weights,
                                                       size_t limit) {
  auto counted = without_gil([&] { return tally(keys, weights_of(keys, weights), limit); });
  if (!counted) return std::nullopt;
  return std::tuple(counted->keys, to_numpy(std::move(counted->totals)));
}

const Binder binder([](nb::module_& m) {
  nb::class_<Keys>(m, "Keys")
      .def("__len__", [](const Keys& keys) { return keys.size; })
      .def_prop_ro("may_miss", [](const Keys& keys) { return keys.column->may_miss; })
      .def_prop_ro("is_coded", [](const Keys& keys) { return bool(keys.column->coded().values); })
      .def("fingerprints", fingerprints)
      .def("name", name, "row"_a)
      .def("slice", slice, "start"_a, "stop"_a)
      .def("take", take, "rows"_a, WithoutGil())
      .def("masked", masked, "validity"_a)
      .def("hash_once", hash_once, "blanks"_a, WithoutGil())
      .def("present", present_keys, "weights"_a)
      .def("tally", tally_keys, "weights"_a, "limit"_a);
  m.def(
      "combination",
      [](std::vector<Keys> parts, size_t size, u64 seed) {
        return combination(Hasher(seed), std::move(parts), size);
      },
      "parts"_a, "size"_a, "seed"_a);
  m.def(
      "chain",
      [](std::vector<Keys> chunks, u64 seed) { return chain(Hasher(seed), std::move(chunks)); },
      "chunks"_a, "seed"_a);
  m.def(
      "rows_of",
      [](const Keys& items, size_t size, size_t width) {
        require(size * width == items.size, "the items do not fill the rows");
        return lists(items, [width](size_t row) { return std::pair(row * width, width); }, size);
      },
      "items"_a, "size"_a, "width"_a);
  m.def(
      "xxh3",
      [](nb::handle text, u64 seed) {
        const auto view = borrow_buffer(text);
        return Xxh3(seed)(bytes_of(*view).data, bytes_of(*view).size);
      },
      "text"_a, "seed"_a);
});

}  // namespace
}  // namespace tallymark

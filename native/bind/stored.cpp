#include <unordered_map>

#include "bind/bind.hpp"
#include "distinct/packing.hpp"
#include "distinct/unions.hpp"

namespace tallymark {
namespace {

using Numbers = Array<const i64>;

// Saved sketches, where they lie in Python's or Arrow's memory.
struct SavedRows {
  std::vector<std::string_view> rows;
  std::vector<std::shared_ptr<Py_buffer>> held;

  void append(nb::handle data) { rows.push_back(text_of(*held.emplace_back(borrow_buffer(data)))); }

  void extend(nb::handle data, Numbers starts, Numbers ends) {
    require(starts.size() == ends.size(), "starts and ends differ in length");
    const std::string_view all = text_of(*held.emplace_back(borrow_buffer(data)));
    const i64 *from = starts.data(), *to = ends.data();
    for (size_t i = 0; i < starts.size(); ++i) {
      if (from[i] < 0 || from[i] > to[i] || size_t(to[i]) > all.size())
        throw InputError("this Arrow array's offsets are damaged.");
      rows.push_back(all.substr(from[i], to[i] - from[i]));
    }
  }
};

// For each row, the first row with the same header, or -1 where it is not a Distinct.
Array<i64> first_alike(const SavedRows& saved) {
  Buffer<i64> out(saved.rows.size());
  without_gil([&] {
    std::unordered_map<std::string_view, i64> firsts{{{}, -1}};
    for (size_t row = 0; row < out.size(); ++row)
      out[row] = firsts.try_emplace(distinct_header(saved.rows[row]), row).first->second;
  });
  return to_numpy(std::move(out));
}

std::tuple<Array<i64>, Array<u64>, Array<u64>, i64> united(const SavedRows& saved, Numbers chosen,
                                                           Numbers starts, size_t buckets) {
  Unions out = without_gil([&] {
    std::vector<std::string_view> rows(chosen.size());
    for (size_t i = 0; i < rows.size(); ++i) rows[i] = saved.rows.at(chosen.data()[i]);
    return unite(rows, {starts.data(), starts.size()}, buckets);
  });
  return {to_numpy(std::move(out.sizes)), to_numpy(std::move(out.keys)),
          to_numpy(std::move(out.matrices)), out.refused};
}

std::tuple<nb::bytes, Array<i64>> saved_unions(nb::bytes like, size_t buckets, Numbers sizes,
                                               Array<const u64> keys, Array<const u64> matrices) {
  const std::string_view header = distinct_header({like.c_str(), like.size()});
  require(!header.empty() && buckets >= 64, "the template is not a Distinct");
  std::string out;
  Buffer<i64> ends = without_gil([&] {
    return save_unions(header, buckets, {sizes.data(), sizes.size()}, {keys.data(), keys.size()},
                       {matrices.data(), matrices.size()}, out);
  });
  return {to_bytes(out), to_numpy(std::move(ends))};
}

std::tuple<size_t, size_t> levels_in_use(Array<const u64, 2> table) {
  require(table.shape(1) > 0, "the rows are empty");
  const auto [full, used] = full_and_used(table.data(), table.shape(0), table.shape(1));
  return {full, used};
}

Array<i64> ones_by_row(Array<const u64, 2> table) {
  Buffer<i64> out(table.shape(0));
  const size_t width = table.shape(1);
  without_gil([&] {
    for (size_t i = 0; i < out.size(); ++i) out[i] = count_ones(table.data() + i * width, width);
  });
  return to_numpy(std::move(out));
}

nb::bytes packed(Array<const u64, 2> table) {
  return to_bytes(
      without_gil([&] { return pack_bits(table.data(), table.shape(0), table.shape(1)); }));
}

void unpack_into(nb::handle coded, Array<u64, 2> table) {
  const auto view = borrow_buffer(coded);
  without_gil([&] { unpack_bits(text_of(*view), table.data(), table.shape(0), table.shape(1)); });
}

const Binder binder([](nb::module_& m) {
  m.def("full_and_used", levels_in_use, "table"_a);
  m.def("ones_by_row", ones_by_row, "table"_a);
  m.def("pack_bits", packed, "table"_a);
  m.def("unpack_bits", unpack_into, "coded"_a, "table"_a.noconvert());
  m.def("save_unions", saved_unions, "like"_a, "buckets"_a, "sizes"_a, "keys"_a, "matrices"_a);
  nb::class_<SavedRows>(m, "SavedRows")
      .def(nb::init<>())
      .def("__len__", [](const SavedRows& saved) { return saved.rows.size(); })
      .def(
          "at", [](const SavedRows& saved, size_t row) { return to_bytes(saved.rows.at(row)); },
          "row"_a)
      .def("append", &SavedRows::append, "data"_a)
      .def("extend", &SavedRows::extend, "data"_a, "starts"_a, "ends"_a)
      .def("first_alike", first_alike)
      .def("unite", united, "rows"_a, "starts"_a, "buckets"_a);
});

}  // namespace
}  // namespace tallymark

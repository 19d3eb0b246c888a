#include "groups/groups.hpp"

#include "bind/bind.hpp"
#include "distinct/packing.hpp"

namespace tallymark {
namespace {

using Numbers = Array<const i64>;

Array<i64> number(Groups& groups, const Keys& keys, Weights rows) {
  Buffer<i64> out(keys.size);
  without_gil([&] { groups.number(keys, weights_of(keys, rows), out.data()); });
  return to_numpy(std::move(out));
}

nb::bytes names(const Groups& groups, Numbers chosen) {
  std::string out;
  for (size_t i = 0; i < chosen.size(); ++i) out += groups.name(size_t(chosen(i)));
  return to_bytes(out);
}

// Which names are present, the integers or each text's end, and the text if they are text.
std::optional<std::tuple<Array<u8>, Array<i64>, std::optional<nb::bytes>>> plain_names(
    const Groups& groups, Numbers chosen) {
  auto out = groups.plain_names(chosen.data(), chosen.size());
  if (!out) return std::nullopt;
  return std::tuple(to_numpy(std::move(out->present)), to_numpy(std::move(out->words)),
                    out->type == Type::kText ? std::optional(to_bytes(out->text)) : std::nullopt);
}

Array<i64> add(GroupKeys& table, const Keys& keys, Numbers groups, Weights weights, Weights masses,
               bool zeros) {
  return to_numpy(without_gil([&] {
    return table.add(keys, weights_of(keys, groups), weights_of(keys, weights),
                     weights_of(keys, masses), zeros);
  }));
}

std::tuple<Array<i64>, Array<u64>, Array<i64>, Array<i64>, nb::bytes> entries(
    const GroupKeys& table, Numbers groups, bool sorted) {
  GroupEntries out =
      without_gil([&] { return table.entries(groups.data(), groups.size(), sorted); });
  return {to_numpy(std::move(out.sizes)), to_numpy(std::move(out.fingerprints)),
          to_numpy(std::move(out.totals)), to_numpy(std::move(out.masses)), to_bytes(out.names)};
}

Array<i64> sizes(const GroupKeys& table, Numbers groups) {
  Buffer<i64> out(groups.size());
  for (size_t i = 0; i < out.size(); ++i) out[i] = table.size(size_t(groups(i)));
  return to_numpy(std::move(out));
}

Array<u64> matrices(const GroupKeys& table, Numbers groups) {
  Buffer<u64> out;
  for (size_t i = 0; i < groups.size(); ++i) {
    require(table.size(size_t(groups(i))) < 0, "this group is not a matrix");
    const u64* matrix = table.matrix(size_t(groups(i)));
    out.insert(out.end(), matrix, matrix + table.matrix_words());
  }
  return to_numpy(std::move(out));
}

Array<i64> ones(const GroupKeys& table, Numbers groups) {
  constexpr size_t kLevels = GroupKeys::kLevels;
  const size_t width = table.matrix_words() / kLevels;
  Buffer<i64> out(groups.size() * kLevels);
  for (size_t i = 0; i < groups.size(); ++i) {
    require(table.size(size_t(groups(i))) < 0, "this group is not a matrix");
    const u64* matrix = table.matrix(size_t(groups(i)));
    for (size_t level = 0; level < kLevels; ++level) {
      out[i * kLevels + level] = i64(count_ones(matrix + level * width, width));
    }
  }
  return to_numpy(std::move(out));
}

void add_matrix(GroupKeys& table, size_t group, Array<const u64, 2> matrix) {
  require(matrix.size() == table.matrix_words(), "the matrix is of another size");
  table.add_matrix(group, matrix.data());
}

const Binder binder([](nb::module_& m) {
  nb::class_<Groups>(m, "Groups")
      .def(nb::init<>())
      .def("__len__", &Groups::size)
      .def_prop_ro("nbytes", &Groups::nbytes)
      .def("number", number, "keys"_a, "rows"_a)
      .def("find", &Groups::find, "fingerprint"_a)
      .def("fingerprints", [](const Groups& groups) { return to_numpy(groups.fingerprints); })
      .def("rows", [](const Groups& groups) { return to_numpy(groups.rows); })
      .def("rows_of", [](const Groups& groups, size_t group) { return groups.rows.at(group); })
      .def("plain_names", plain_names, "groups"_a)
      .def("names", names, "groups"_a);
  nb::class_<GroupKeys>(m, "GroupKeys")
      .def(nb::init<size_t, bool, size_t>(), "limit"_a, "named"_a, "buckets"_a)
      .def_prop_ro("nbytes", &GroupKeys::nbytes)
      .def("add", add, "keys"_a, "groups"_a, "weights"_a, "masses"_a, "zeros"_a)
      .def("entries", entries, "groups"_a, "sorted"_a)
      .def("ones", ones, "groups"_a)
      .def("sizes", sizes, "groups"_a)
      .def("clear", &GroupKeys::clear, "group"_a)
      .def("matrices", matrices, "groups"_a)
      .def("add_matrix", add_matrix, "group"_a, "matrix"_a);
});

}  // namespace
}  // namespace tallymark

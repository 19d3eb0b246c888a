#include <nanobind/stl/pair.h>

#include "bind/bind.hpp"
#include "quantiles/buckets.hpp"
#include "quantiles/compactors.hpp"
#include "quantiles/sums.hpp"
#include "text/readings.hpp"

namespace tallymark {
namespace {

// Values may point into their weights.
struct HeldValues : Values {
  HeldValues(const Keys& keys, const Weights& weights) : Values(keys, weights_of(keys, weights)) {}
};

// Three rows: each point's ordered double, its rest and its weight.
using Items = Array<const i64, 2>;

std::vector<Weighted> from_rows(const Items& rows) {
  require(rows.shape(0) == 3, "points have three rows");
  const size_t size = rows.shape(1);
  const i64* data = rows.data();
  std::vector<Weighted> items(size);
  for (size_t i = 0; i < size; ++i)
    items[i] = {point_of(data[i], data[size + i]), data[2 * size + i]};
  return items;
}

Array<i64> to_rows(const std::vector<Weighted>& items) {
  const size_t size = items.size();
  Buffer<i64> rows(3 * size);
  for (size_t i = 0; i < size; ++i) {
    const i16 rest = i16(items[i].point);
    rows[i] = i64((items[i].point - rest) >> 16), rows[size + i] = rest;
    rows[2 * size + i] = items[i].weight;
  }
  return to_numpy(std::move(rows));
}

std::tuple<Array<i64>, size_t> tabulated(Items rows, size_t limit, const HeldValues& values) {
  std::vector<Weighted> table = from_rows(rows);
  require(limit && table.size() <= limit, "the table is past its limit");
  const size_t taken = without_gil([&] { return tabulate(table, limit, values); });
  return {to_rows(table), taken};
}

// Joins the points of `held`, then those of `table`, then the values from `first` on.
std::tuple<Array<i64>, nb::bytes> compacted(size_t capacity, nb::bytes chance, Items held,
                                            Items table, const HeldValues* values, size_t first,
                                            double total) {
  require(chance.size() == sizeof(Chance) && capacity >= 192, "no levels have these sizes");
  require(!values || first <= values->size, "there is no such value");
  Compactors levels(capacity, load<Chance>(chance.c_str()));
  const auto items = without_gil([&] {
    levels.restore(from_rows(held));
    levels.settle();
    for (const Weighted& item : from_rows(table)) levels.insert(item.point, u64(item.weight));
    if (values) levels.update(*values, first, total);
    return levels.items();
  });
  return {to_rows(items), nb::bytes(&levels.chance, sizeof(Chance))};
}

std::tuple<int, Array<i64>, Array<i64>> counted(const HeldValues& values, int shift,
                                                Array<const i64> limits) {
  require(limits.size() == 64 && limits(63) >= 3 && shift >= 0 && shift < 64, "no such shift");
  Counted found = without_gil([&] { return count_in_buckets(values, shift, limits.data()); });
  return {found.shift, to_numpy(std::move(found.buckets)), to_numpy(std::move(found.counts))};
}

using TermTuple = std::tuple<int, int, nb::bytes, nb::bytes>;

// The terms; whether there is each infinity; and each name and weight that is in no term.
std::tuple<std::vector<TermTuple>, bool, bool, std::vector<std::pair<nb::bytes, i64>>> sums_of(
    const HeldValues& values) {
  const Sums sums = without_gil([&] { return exact_sums(values); });
  std::vector<TermTuple> terms;
  for (const Term& x : sums.terms)
    terms.emplace_back(x.base, x.exponent, nb::bytes(&x.sum, sizeof x.sum),
                       nb::bytes(&x.squares, sizeof x.squares));
  std::vector<std::pair<nb::bytes, i64>> wide;
  for (size_t row : sums.too_wide)
    wide.emplace_back(to_bytes(values.name(row)), values.weights ? values.weights[row] : 1);
  return {terms, sums.negative_infinity, sums.positive_infinity, wide};
}

std::tuple<std::vector<std::pair<int, Keys>>, std::vector<i64>> readings_of(
    const Keys& keys, Weights repeats, bool numbers, const std::string& mark, u8 order) {
  require(order <= u8(Spelling::kYmd), "no such order of a date's parts");
  const ReadingOptions options{numbers, mark.c_str()[0], Spelling(order)};
  const Readings found =
      without_gil([&] { return read_values(keys, weights_of(keys, repeats), options); });
  std::vector<std::pair<int, Keys>> columns;
  for (const auto& [reading, column] : found.columns) columns.emplace_back(int(reading), column);
  return {columns, {found.rows.begin(), found.rows.end()}};
}

const Binder binder([](nb::module_& m) {
  nb::class_<HeldValues>(m, "Values")
      .def(nb::init<const Keys&, const Weights&>(), "keys"_a, "weights"_a, WithoutGil(),
           nb::keep_alive<1, 3>())
      .def("__len__", [](const HeldValues& values) { return values.size; })
      .def_ro("kinds", &Values::kinds)
      .def_ro("whole", &Values::whole)
      .def_ro("rounded", &Values::rounded)
      .def_prop_ro("has_rests",
                   [](const HeldValues& values) {
                     return std::ranges::any_of(values.rests, [](i16 rest) { return rest != 0; });
                   })
      .def_prop_ro(
          "weights",
          [](const HeldValues& values) -> std::optional<Array<i64>> {
            if (!values.weights) return std::nullopt;
            return to_numpy(Buffer<i64>(values.weights, values.weights + values.size));
          },
          nb::rv_policy::move)
      .def("extremes",
           [](const HeldValues& values) {
             const auto names = without_gil([&] { return values.extremes(); });
             return std::tuple(to_bytes(names.first), to_bytes(names.second));
           })
      .def("points",
           [](const HeldValues& values) {
             std::vector<Weighted> items;
             for (size_t row = 0; row < values.size; ++row)
               items.push_back({point_at(values, row), 1});
             return to_rows(items);
           })
      .def("sums", sums_of)
      .def("in_buckets", counted, "shift"_a, "limits"_a);
  m.def(
      "first_misfit",
      [](const Keys& keys, u8 given) {
        Family family = Family(given);
        const auto row = first_misfit(keys, family);
        return std::tuple(int(family), row);
      },
      "keys"_a, "family"_a, WithoutGil());
  m.def("tabulated", tabulated, "table"_a, "limit"_a, "values"_a);
  m.def("compacted", compacted, "capacity"_a, "chance"_a, "held"_a, "table"_a, "values"_a.none(),
        "first"_a, "total"_a);
  m.def("read_values", readings_of, "keys"_a, "repeats"_a, "numbers"_a, "mark"_a, "order"_a);
});

}  // namespace
}  // namespace tallymark

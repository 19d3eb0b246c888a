#include "heavy/recovery.hpp"

#include "bind/bind.hpp"
#include "core/row_sums.hpp"
#include "keys/nested.hpp"

namespace tallymark {
namespace {

using Table = Array<u64, 3>;

RecoveryCell* cells_of(const Table& table) {
  require(table.shape(0) == kRecoveryRows && table.shape(1) && table.shape(2) == 3, "not a table");
  return reinterpret_cast<RecoveryCell*>(table.data());
}

void update(const Keys& keys, Weights weights, Table table) {
  add_to_table(keys, weights_of(keys, weights), table.shape(1), cells_of(table));
}

void update_levels(const Keys& keys, Weights weights, Array<const u64, 2> rank,
                   Array<u64, 4> tables) {
  require(tables.size() && tables.shape(1) == kRecoveryRows && tables.shape(3) == 3, "not tables");
  require(rank.shape(0) == 1, "one function is needed");
  add_to_level_tables(keys, weights_of(keys, weights), polynomials_of(rank)[0], tables.shape(0),
                      tables.shape(2), reinterpret_cast<RecoveryCell*>(tables.data()));
}

void combine(Table table, Table other, bool subtract) {
  require(table.size() == other.size(), "the tables differ in size");
  add_tables(cells_of(table), cells_of(other), table.size() / 3, subtract);
}

std::tuple<Array<u64>, Array<i64>> peel_table(Table table) {
  Peeled found = without_gil([&] { return peel(table.shape(1), cells_of(table)); });
  return {to_numpy(std::move(found.fingerprints)), to_numpy(std::move(found.totals))};
}

void join(const Keys& cells, u64 name, Array<u64> rows) {
  require(rows.size() == cells.size, "one cell a row");
  join_cells(cells, name, rows.data());
}

void add_rows(Array<const u64> keys, Array<const u64> rows, Array<u64, 2> sums) {
  const size_t cells = sums.shape(0);
  require(keys.size() == rows.size(), "one key a row");
  require(cells > 1 && std::has_single_bit(cells) && sums.shape(1) == 3, "not a table of sums");
  add_row_sums(keys.data(), rows.data(), keys.size(), std::countr_zero(cells),
               reinterpret_cast<RowSum*>(sums.data()));
}

const Binder binder([](nb::module_& m) {
  m.def("add_to_table", update, "keys"_a, "weights"_a, "table"_a.noconvert(), WithoutGil());
  m.def("add_to_level_tables", update_levels, "keys"_a, "weights"_a, "rank"_a,
        "tables"_a.noconvert(), WithoutGil());
  m.def("add_tables", combine, "table"_a.noconvert(), "other"_a, "subtract"_a, WithoutGil());
  m.def("peel", peel_table, "table"_a.noconvert());
  m.def("add_row_sums", add_rows, "keys"_a, "rows"_a, "sums"_a.noconvert(), WithoutGil());
  m.def("join_cells", join, "cells"_a, "name"_a, "rows"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

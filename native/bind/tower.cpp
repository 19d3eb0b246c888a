#include "bind/bind.hpp"
#include "moments/cell_code.hpp"
#include "simd/loops.hpp"

namespace tallymark {
namespace {

// The copies of one tower.
struct Copies {
  Copies(size_t copies, size_t buckets) : all(copies, Cells(std::countr_zero(buckets))) {
    require(copies && std::has_single_bit(buckets) && buckets >= 256 && buckets <= 1 << 23,
            "no tower has that size");
  }
  std::vector<Cells> all;
};

void add_tower(Copies& tower, const Copies& other, bool subtract) {
  require(&tower != &other && tower.all.size() <= other.all.size() &&
              tower.all[0].buckets() <= other.all[0].buckets(),
          "a tower folds only to a smaller one");
  for (size_t copy = 0; copy < tower.all.size(); ++copy)
    tower.all[copy].add_cells(other.all[copy], subtract);
}

void check_plain(const Copies& tower, size_t copies, size_t levels, size_t buckets) {
  require(copies == tower.all.size() && levels <= loops::kTowerLevels &&
              buckets == tower.all[0].buckets(),
          "the array is not of the tower's shape");
}

void add_plain(Copies& tower, Array<const i64, 3> plain) {
  check_plain(tower, plain.shape(0), plain.shape(1), plain.shape(2));
  for (size_t copy = 0; copy < tower.all.size(); ++copy) {
    const size_t levels = plain.shape(1);
    tower.all[copy].add_plain(plain.data() + copy * levels * plain.shape(2), int(levels));
  }
}

void write_plain(const Copies& tower, Array<i64, 3> plain) {
  check_plain(tower, plain.shape(0), plain.shape(1), plain.shape(2));
  require(plain.shape(1) == loops::kTowerLevels, "a tower has 32 levels");
  for (size_t copy = 0; copy < tower.all.size(); ++copy)
    tower.all[copy].write_plain(plain.data() + copy * plain.shape(1) * plain.shape(2));
}

auto tally(const Copies& tower, size_t copy) {
  SizeTally found = without_gil([&] { return tally_sizes(tower.all.at(copy)); });
  return std::tuple(to_numpy(std::move(found.sizes)), to_numpy(std::move(found.cells)),
                    to_numpy(std::move(found.ends)), found.divisor);
}

std::tuple<nb::bytes, int> encode(const Copies& tower, size_t copy, u64 divisor) {
  const CodedCells coded = without_gil([&] { return encode_cells(tower.all.at(copy), divisor); });
  return {nb::bytes(coded.code.data(), coded.code.size()), coded.levels};
}

std::tuple<u64, u64> decode(Copies& tower, size_t copy, nb::handle code, int levels, u64 divisor) {
  require(levels >= 0 && levels <= loops::kTowerLevels, "a tower has 32 levels");
  const auto view = borrow_buffer(code);
  const u128 mass = without_gil(
      [&] { return decode_cells(text_of(*view), levels, divisor, tower.all.at(copy)); });
  return {u64(mass >> 64), u64(mass)};
}

const Binder binder([](nb::module_& m) {
  nb::class_<Copies>(m, "TowerCells")
      .def(nb::init<size_t, size_t>(), "copies"_a, "buckets"_a)
      .def_prop_ro("nbytes",
                   [](const Copies& tower) {
                     size_t nbytes = 0;
                     for (const Cells& cells : tower.all) nbytes += cells.nbytes();
                     return nbytes;
                   })
      .def("copy", [](const Copies& tower) { return tower; })
      .def(
          "reserve",
          [](Copies& tower, size_t keys) {
            for (Cells& cells : tower.all) cells.reserve(keys);
          },
          "keys"_a)
      .def(
          "add",
          [](Copies& tower, const Keys& keys, Weights weights) {
            add_to_tower(keys, weights_of(keys, weights), tower.all);
          },
          "keys"_a, "weights"_a, WithoutGil())
      .def("add_tower", add_tower, "other"_a, "subtract"_a = false, WithoutGil())
      .def("add_plain", add_plain, "plain"_a, WithoutGil())
      .def("write_plain", write_plain, "zeros"_a.noconvert(), WithoutGil())
      .def(
          "divisor",
          [](const Copies& tower) {
            u64 divisor = 0;
            for (const Cells& cells : tower.all) divisor = cells.divisor(divisor);
            return std::max<u64>(divisor, 1);
          },
          WithoutGil())
      .def("tally", tally, "copy"_a)
      .def("encode", encode, "copy"_a, "divisor"_a)
      .def("decode", decode, "copy"_a, "code"_a, "levels"_a, "divisor"_a);
});

}  // namespace
}  // namespace tallymark

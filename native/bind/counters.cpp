#include "heavy/counters.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

template <class Read>
auto each_entry(const Counters& counters, Read read) {
  Buffer<decltype(read(0))> out(counters.size());
  for (size_t place = 0; place < out.size(); ++place) out[place] = read(place);
  return to_numpy(std::move(out));
}

nb::bytes names(const Counters& counters, Array<const i64> places) {
  return to_bytes(counters.names({places.data(), places.size()}));
}

void restore(Counters& counters, const Keys& keys, Array<const i64> seen, Array<const i64> slack,
             i64 ceiling) {
  counters.restore(keys, weights_of(keys, seen), weights_of(keys, slack), ceiling);
}

std::tuple<i64, i64> bounds(Counters& counters, u64 fingerprint) {
  const i64 place = counters.find(fingerprint);
  if (place < 0) return {0, counters.ceiling()};
  const i64 seen = counters.seen(size_t(place));
  return {seen, seen + counters.slack(size_t(place))};
}

const Binder binder([](nb::module_& m) {
  nb::class_<Counters>(m, "Counters")
      .def(
          "__init__", [](Counters* self, size_t kept) { new (self) Counters(kept); }, "kept"_a)
      .def("__len__", &Counters::size)
      .def_prop_ro("ceiling", &Counters::ceiling)
      .def_prop_ro("nbytes", &Counters::nbytes)
      .def("copy", [](const Counters& counters) { return counters; })
      .def(
          "update",
          [](Counters& counters, const Keys& keys, Weights weights) {
            counters.update(keys, weights_of(keys, weights));
          },
          "keys"_a, "weights"_a, WithoutGil())
      .def("merged", &Counters::merged, "other"_a, WithoutGil())
      .def("restore", restore, "keys"_a, "seen"_a, "slack"_a, "ceiling"_a)
      .def("bounds", bounds, "fingerprint"_a)
      .def("fingerprints",
           [](const Counters& c) {
             return each_entry(c, [&](size_t i) { return c.fingerprints()[i]; });
           })
      .def("seen",
           [](const Counters& c) { return each_entry(c, [&](size_t i) { return c.seen(i); }); })
      .def("slack",
           [](const Counters& c) { return each_entry(c, [&](size_t i) { return c.slack(i); }); })
      .def("names", names, "places"_a);
});

}  // namespace
}  // namespace tallymark

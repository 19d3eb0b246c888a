#include "text/times.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

// Each cell's form, seconds and nanoseconds. The nanoseconds are -1 where it is not a valid time.
std::tuple<Array<u8>, Array<i64>, Array<i64>> read_times(Array<const i64> offsets, nb::handle text,
                                                         u8 spelling, i64 latest) {
  const auto view = borrow_buffer(text);
  require(offsets.size() && spelling <= u8(Spelling::kNanos), "no offsets, or no such spelling");
  const size_t size = offsets.size() - 1;
  Buffer<u8> forms(size);
  Buffer<i64> seconds(size), nanoseconds(size);
  without_gil([&] {
    std::string_view previous;
    ReadTime read{Form::kEmpty};
    for (size_t row = 0; row < size; ++row) {
      const size_t start = size_t(offsets(row)), stop = size_t(offsets(row + 1));
      const std::string_view cell = text_of(*view).substr(start, stop - start);
      if (cell != previous) read = read_time(previous = cell, Spelling(spelling), latest);
      forms[row] = u8(read.form);
      seconds[row] = read.valid ? read.time.seconds : 0;
      nanoseconds[row] = read.valid ? i64(read.time.nanoseconds) : -1;
    }
  });
  return {to_numpy(std::move(forms)), to_numpy(std::move(seconds)),
          to_numpy(std::move(nanoseconds))};
}

const Binder binder([](nb::module_& m) {
  m.def("read_times", read_times, "offsets"_a, "text"_a, "spelling"_a, "latest"_a);
});

}  // namespace
}  // namespace tallymark

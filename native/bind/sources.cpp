// The ways to make Keys from Python's containers.
#include "bind/bind.hpp"
#include "keys/arrow.hpp"
#include "keys/flat.hpp"
#include "keys/objects.hpp"

namespace tallymark {
namespace {

template <class Exported>
std::shared_ptr<Exported> open_capsule(nb::handle capsule, const char* name) {
  auto* exported = static_cast<Exported*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (!exported) throw nb::python_error();
  if (!exported->release)
    throw InputError("this Arrow data was consumed already. Export it again.");
  return adopt(*exported);
}

Keys keys_from_arrow(nb::handle schema, nb::handle array, u64 seed) {
  const auto layout = open_capsule<ArrowSchema>(schema, "arrow_schema");
  const auto values = open_capsule<ArrowArray>(array, "arrow_array");
  return without_gil([&] { return from_arrow(Hasher(seed), *layout, values); });
}

class Stream {
 public:
  Stream(nb::handle capsule, u64 seed)
      : hasher_(seed), stream_(open_capsule<ArrowArrayStream>(capsule, "arrow_array_stream")) {
    ArrowSchema schema{};
    check(stream_->get_schema(stream_.get(), &schema));
    schema_ = adopt(schema);
  }

  std::optional<Keys> read() {
    ArrowArray array{};
    check(stream_->get_next(stream_.get(), &array));
    if (!array.release) return std::nullopt;
    return from_arrow(hasher_, *schema_, adopt(array));
  }

 private:
  void check(int code) {
    if (!code) return;
    const char* cause = stream_->get_last_error(stream_.get());
    throw InputError(std::string("the Arrow stream failed: ") +
                     (cause ? cause : std::strerror(code)));
  }

  Hasher hasher_;
  std::shared_ptr<ArrowArrayStream> stream_;
  std::shared_ptr<ArrowSchema> schema_;
};

Keys keys_from_buffer(nb::handle values, const std::string& format, u64 seed) {
  const auto view = borrow_buffer(values, PyBUF_STRIDES);
  require(view->ndim == 1, "keys must have one dimension");
  ColumnPtr column =
      flat_column(Hasher(seed), format, {bytes_of(*view).data, view->strides[0]}, false);
  require(column != nullptr, "unknown format");
  column->owner = view;
  return {column, 0, size_t(view->shape[0])};
}

Keys keys_from_objects(nb::handle items, u64 seed, bool named, nb::handle name_of,
                       size_t position) {
  require(PyList_Check(items.ptr()) || PyTuple_Check(items.ptr()),
          "objects come in a list or a tuple");
  Recorder recorder(Hasher(seed), named, name_of);
  recorder.extend(items.ptr(), position);
  return all_of(recorder.column());
}

Keys keys_from_fingerprints(Array<const u64> fingerprints, u64 seed) {
  auto column = std::make_shared<Recorded>(Hasher(seed));
  column->fingerprints.assign(fingerprints.data(), fingerprints.data() + fingerprints.size());
  return all_of(column);
}

// A copy, since other threads may push while a kernel reads it.
std::tuple<Keys, Array<i64>> peek(const Pending& pending) {
  Keys keys = all_of(std::make_shared<Recorded>(*pending.recorder.column()));
  return {keys, to_numpy(Buffer<i64>(pending.weights.begin(), pending.weights.end()))};
}

const Binder binder([](nb::module_& m) {
  m.def("from_arrow", keys_from_arrow, "schema"_a, "array"_a, "seed"_a);
  m.def("from_buffer", keys_from_buffer, "values"_a, "format"_a, "seed"_a);
  m.def("from_objects", keys_from_objects, "items"_a, "seed"_a, "named"_a, "name_of"_a,
        "position"_a);
  m.def("from_fingerprints", keys_from_fingerprints, "fingerprints"_a, "seed"_a);
  m.def(
      "from_names",
      [](nb::handle names, size_t count, u64 seed) {
        return from_names(Hasher(seed), text_of(*borrow_buffer(names)), count);
      },
      "names"_a, "count"_a, "seed"_a);
  nb::class_<Stream>(m, "Stream")
      .def(nb::init<nb::handle, u64>(), "capsule"_a, "seed"_a)
      .def("read", &Stream::read, WithoutGil());
  nb::class_<Pending>(m, "Pending")
      .def(
          "__init__",
          [](Pending* self, u64 seed, bool named, bool linear, nb::handle name_of) {
            new (self)
                Pending{Recorder(Hasher(seed), named, name_of), linear ? -Pending::kMaxWeight : 1};
          },
          "seed"_a, "named"_a, "linear"_a, "name_of"_a)
      .def("__len__", [](const Pending& pending) { return pending.weights.size(); })
      .def(
          "push",
          [](Pending& pending, nb::handle key, nb::handle weight) {
            return pending.push(key.ptr(), weight.ptr());
          },
          nb::arg().none(), nb::arg().none())
      .def("peek", peek)
      .def_rw("open", &Pending::open)
      // A property, because the interpreter does not look for signals after setting one.
      .def_prop_rw("applied", [](const Pending&) { return 0; }, &Pending::drop_front);
});

}  // namespace
}  // namespace tallymark

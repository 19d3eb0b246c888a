// What the binding files share. Each file declares one Binder, and the module runs them all.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "hash/polynomial.hpp"
#include "keys/stored.hpp"
#include "keys/strings.hpp"

namespace tallymark {

namespace nb = nanobind;
using namespace nb::literals;

struct Binder {
  using Bind = void (*)(nb::module_&);
  Binder(Bind bind) { all().push_back(bind); }
  static std::vector<Bind>& all();
};

template <class T, int kDimensions = 1>
using Array = nb::ndarray<nb::numpy, T, nb::ndim<kDimensions>, nb::c_contig, nb::device::cpu>;
using Weights = std::optional<Array<const i64>>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

// The weights of these keys, or null where all are 1.
inline const i64* weights_of(const Keys& keys, const Weights& weights) {
  require(!weights || weights->size() == keys.size, "keys and weights differ in length");
  return weights ? weights->data() : nullptr;
}

inline Polynomials polynomials_of(const Array<const u64, 2>& coefficients) {
  require(coefficients.shape(1) > 0, "a polynomial has no coefficients");
  return {coefficients.data(), coefficients.shape(0), coefficients.shape(1)};
}

template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

// A NumPy array that owns these values.
template <class T>
Array<T> to_numpy(Buffer<T> values) {
  if (values.empty()) values.reserve(1);
  auto* owned = new Buffer<T>(std::move(values));
  nb::capsule owner(owned, delete_buffer<T>);
  return Array<T>(owned->data(), {owned->size()}, owner);
}

inline nb::bytes to_bytes(std::string_view text) { return nb::bytes(text.data(), text.size()); }

// An object's memory, held for as long as the pointer lives.
inline std::shared_ptr<Py_buffer> borrow_buffer(nb::handle object, int flags = PyBUF_SIMPLE) {
  auto view = std::make_unique<Py_buffer>();
  if (PyObject_GetBuffer(object.ptr(), view.get(), flags)) throw nb::python_error();
  return {view.release(), [](Py_buffer* held) {
            nb::gil_scoped_acquire gil;
            PyBuffer_Release(held);
            delete held;
          }};
}

inline Bytes bytes_of(const Py_buffer& view) {
  return {static_cast<const u8*>(view.buf), size_t(view.len)};
}

inline std::string_view text_of(const Py_buffer& view) {
  return {static_cast<const char*>(view.buf), size_t(view.len)};
}

}  // namespace tallymark

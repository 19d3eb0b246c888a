// Rows of Python objects, as database drivers give them.
#include "bind/bind.hpp"

namespace tallymark {
namespace {

nb::object fast_sequence(PyObject* object) {
  nb::object found = nb::steal(PySequence_Fast(object, "rows and their cells must be sequences"));
  if (!found) throw nb::python_error();
  return found;
}

// The sum of the cells' lengths, for those that have one.
size_t length_of_cells(nb::handle rows) {
  size_t total = 0;
  for (nb::handle row : rows) {
    const nb::object cells = fast_sequence(row.ptr());
    for (Py_ssize_t at = 0; at < PySequence_Fast_GET_SIZE(cells.ptr()); ++at) {
      const nb::object cell = nb::borrow(PySequence_Fast_GET_ITEM(cells.ptr(), at));
      if (cell.is_none() || PyLong_CheckExact(cell.ptr()) || PyFloat_CheckExact(cell.ptr()))
        continue;
      const Py_ssize_t length = PyObject_LengthHint(cell.ptr(), 0);
      if (length < 0) throw nb::python_error();
      total += size_t(length);
    }
  }
  return total;
}

// The cells' one class; a bit for each that is not None; their words, or else their offsets; and
// their bytes. These are an Arrow array's buffers.
using Packed = std::tuple<nb::object, Array<u8>, Array<i64>, Array<u8>>;

// One column of a list of tuples, if it holds just one of int64, float, bytes and bytearray.
std::optional<Packed> packed_column(nb::handle rows, size_t at) {
  require(PyList_Check(rows.ptr()), "rows come in a list");
  const size_t size = size_t(PyList_GET_SIZE(rows.ptr()));
  PyTypeObject* kind = nullptr;
  Buffer<u8> valid(size / 8 + 1, 0), bytes;
  Buffer<i64> words(size + 1, 0);
  bytes.reserve(1 << 16);
  for (size_t row = 0; row < size; ++row) {
    PyObject* const cells = PyList_GET_ITEM(rows.ptr(), Py_ssize_t(row));
    require(PyTuple_Check(cells) && at < size_t(PyTuple_GET_SIZE(cells)), "a row is too short");
    PyObject* const cell = PyTuple_GET_ITEM(cells, Py_ssize_t(at));
    words[row] = i64(bytes.size());
    if (cell == Py_None) continue;
    if (kind && Py_TYPE(cell) != kind) return std::nullopt;
    kind = Py_TYPE(cell);
    valid[row / 8] |= u8(1 << row % 8);
    if (kind == &PyLong_Type) {
      int overflow;
      words[row] = PyLong_AsLongLongAndOverflow(cell, &overflow);
      if (overflow) return std::nullopt;
    } else if (kind == &PyFloat_Type) {
      words[row] = std::bit_cast<i64>(PyFloat_AS_DOUBLE(cell));
    } else if (kind == &PyBytes_Type || kind == &PyByteArray_Type) {
      const char* text =
          kind == &PyBytes_Type ? PyBytes_AS_STRING(cell) : PyByteArray_AS_STRING(cell);
      const size_t start = bytes.size(), length = size_t(Py_SIZE(cell));
      bytes.resize(start + length);
      std::copy_n(text, length, bytes.data() + start);
    } else {
      return std::nullopt;
    }
  }
  if (!kind) return std::nullopt;
  words[size] = i64(bytes.size());
  return Packed{nb::borrow(reinterpret_cast<PyObject*>(kind)), to_numpy(std::move(valid)),
                to_numpy(std::move(words)), to_numpy(std::move(bytes))};
}

const Binder binder([](nb::module_& m) {
  m.def("length_of_cells", length_of_cells, "rows"_a);
  m.def("packed_column", packed_column, "rows"_a, "at"_a);
});

}  // namespace
}  // namespace tallymark

#include "keys/objects.hpp"

namespace nb = nanobind;

namespace tallymark {
namespace {

// Text that was decoded with surrogateescape gets its bytes back. Other lone surrogates are
// encoded like any code point.
nb::object utf8_of(PyObject* text) {
  for (const char* errors : {"surrogateescape", "surrogatepass"}) {
    PyErr_Clear();
    if (PyObject* bytes = PyUnicode_AsEncodedString(text, "utf-8", errors)) return nb::steal(bytes);
  }
  throw nb::python_error();
}

[[noreturn]] void refuse_nesting(size_t position) {
  throw InputError("the key at position " + std::to_string(position) +
                   " is nested more than 64 deep. Flatten it.");
}

}  // namespace

TALLYMARK_INLINE u64 Recorder::hash_bytes(Type type, const void* text, Py_ssize_t size,
                                          std::string* name) const {
  if (name) NameWriter{*name}.bytes(type, static_cast<const u8*>(text), size_t(size));
  return column_->hasher.bytes(static_cast<const u8*>(text), size_t(size));
}

TALLYMARK_INLINE u64 Recorder::hash(PyObject* key, std::string* name, size_t position,
                                    int depth) const {
  if (PyUnicode_Check(key) && PyUnicode_IS_COMPACT_ASCII(key)) {
    return hash_bytes(Type::kText, PyUnicode_DATA(key), PyUnicode_GET_LENGTH(key), name);
  }
  if (PyLong_Check(key)) {
    int overflow;
    const i64 value = PyLong_AsLongLongAndOverflow(key, &overflow);
    if (!overflow) {
      if (name)
        PyBool_Check(key) ? NameWriter{*name}.boolean(value) : NameWriter{*name}.integer(value);
      return column_->hasher.integer(value);
    }
  }
  return hash_uncommon(key, name, position, depth);
}

u64 Recorder::hash_uncommon(PyObject* key, std::string* name, size_t position, int depth) const {
  const Hasher& hasher = column_->hasher;
  const nb::object alive =
      nb::borrow(key);  // Python code below could drop the container's reference
  if (key == Py_None || PyFloat_Check(key)) {
    const double value = key == Py_None ? NAN : PyFloat_AS_DOUBLE(key);
    if (name) value != value ? NameWriter{*name}.missing() : NameWriter{*name}.real(value);
    return hasher.real(value);
  }
  if (PyBytes_Check(key)) {
    return hash_bytes(Type::kBytes, PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key), name);
  }
  if (PyUnicode_Check(key)) {
    const nb::object bytes = utf8_of(key);
    return hash_bytes(Type::kText, PyBytes_AS_STRING(bytes.ptr()), PyBytes_GET_SIZE(bytes.ptr()),
                      name);
  }
  if (PyTuple_Check(key) || PyList_Check(key)) {
    if (depth == kMaxNesting) refuse_nesting(position);
    const nb::tuple parts(alive);
    if (name) NameWriter{*name}.combination(parts.size());
    u64 state = hasher.open();
    for (nb::handle part : parts)
      state = Hasher::join(state, hash(part.ptr(), name, position, depth + 1));
    return Hasher::join(state, parts.size());
  }
  // Python answers with a name in a bytearray, or with a plainer object that is the same key.
  const nb::object answer = name_of_(alive, position);
  if (!PyByteArray_Check(answer.ptr())) return hash(answer.ptr(), name, position, depth);
  std::string_view text(PyByteArray_AS_STRING(answer.ptr()),
                        size_t(PyByteArray_GET_SIZE(answer.ptr())));
  if (name) *name += text;
  try {
    return hash_name(hasher, text, depth);
  } catch (const FormatError&) {  // a name made just now can be wrong in its depth alone
    refuse_nesting(position);
  }
}

void Recorder::extend(PyObject* items, size_t position) {
  Recorded& column = *column_;
  std::string* names = named_ ? &column.names : nullptr;
  column.fingerprints.reserve(size_t(PySequence_Fast_GET_SIZE(items)));
  for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(items); ++i) {
    if (i + 8 < PySequence_Fast_GET_SIZE(items))
      __builtin_prefetch(PySequence_Fast_GET_ITEM(items, i + 8));
    const u64 fingerprint =
        hash(PySequence_Fast_GET_ITEM(items, i), names, position + size_t(i), 0);
    column.fingerprints.push_back(fingerprint);
    column.may_miss |= fingerprint == column.hasher.missing();
    if (named_) column.ends.push_back(column.names.size());
  }
}

bool Recorder::append_present(PyObject* key) {
  // Hashing may run Python code, and so other threads: touch the column only afterwards.
  std::string name;
  const u64 fingerprint = hash(key, named_ ? &name : nullptr, 0, 0);
  Recorded& column = *column_;
  if (fingerprint == column.hasher.missing()) return false;
  column.fingerprints.push_back(fingerprint);
  if (named_) column.ends.push_back((column.names += name).size());
  return true;
}

void Recorder::drop_front(size_t count) {
  auto rest = std::make_shared<Recorded>(column_->hasher);
  for (size_t row = count; row < column_->fingerprints.size(); ++row) {
    rest->fingerprints.push_back(column_->fingerprints[row]);
    if (!named_) continue;
    column_->name(row, {rest->names});
    rest->ends.push_back(rest->names.size());
  }
  column_ = rest;
}

bool Pending::push(PyObject* key, PyObject* weight) {
  if (!open || weights.size() >= kCapacity || !PyLong_CheckExact(weight)) return false;
  int overflow;
  const i64 value = PyLong_AsLongLongAndOverflow(weight, &overflow);
  if (overflow || !value || value < least_weight || value > kMaxWeight) return false;
  if (recorder.append_present(key)) weights.push_back(value);
  return true;
}

void Pending::drop_front(size_t count) {
  if (!count) return;
  require(count <= weights.size(), "more keys were applied than were pending");
  recorder.drop_front(count);
  weights = {weights.begin() + std::ptrdiff_t(count), weights.end()};
}

}  // namespace tallymark

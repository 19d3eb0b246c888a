// Keys from Python objects. Everything here needs the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include "keys/stored.hpp"

namespace tallymark {

// Hashes objects into a column. The common types are read here, and `name_of(object, position)`
// in Python gives the name of any other.
class Recorder {
 public:
  Recorder(const Hasher& hasher, bool named, nanobind::handle name_of)
      : column_(std::make_shared<Recorded>(hasher)),
        named_(named),
        name_of_(nanobind::borrow(name_of)) {}

  // Appends every item of a list or tuple, the first of which is at `position` in the input.
  void extend(PyObject* items, size_t position);

  // Appends a key unless it is missing, and says whether it did.
  bool append_present(PyObject* key);

  void drop_front(size_t count);
  const std::shared_ptr<Recorded>& column() const { return column_; }

 private:
  u64 hash(PyObject* key, std::string* name, size_t position, int depth) const;
  u64 hash_uncommon(PyObject* key, std::string* name, size_t position, int depth) const;
  u64 hash_bytes(Type type, const void* text, Py_ssize_t size, std::string* name) const;

  std::shared_ptr<Recorded> column_;
  bool named_;
  nanobind::object name_of_;
};

// Keys that arrived one at a time and wait to be applied as a batch.
struct Pending {
  static constexpr size_t kCapacity = 2048;
  static constexpr i64 kMaxWeight = i64(1) << 40;

  // Returns false, having done nothing, if the buffer is full or closed or the weight is not an
  // integer between `least_weight` and kMaxWeight.
  bool push(PyObject* key, PyObject* weight);
  void drop_front(size_t count);

  Recorder recorder;
  i64 least_weight;
  bool open = true;
  std::vector<i64> weights = {};
};

}  // namespace tallymark

// Keys from Arrow's C data interface, read in place.
#pragma once

#include "keys/keys.hpp"

// The interface fixes these three layouts.
extern "C" {
struct ArrowSchema {
  const char *format, *name, *metadata;
  int64_t flags, n_children;
  ArrowSchema **children, *dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  int64_t length, null_count, offset, n_buffers, n_children;
  const void** buffers;
  ArrowArray **children, *dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};
}

namespace tallymark {

// Takes over one of the three structures, and releases it with the last reference.
template <class Exported>
std::shared_ptr<Exported> adopt(Exported& source) {
  std::shared_ptr<Exported> owned(new Exported(source), [](Exported* moved) {
    if (moved->release) moved->release(moved);
    delete moved;
  });
  source.release = nullptr;
  return owned;
}

// Throws KeyTypeError for a type that cannot be a key.
Keys from_arrow(const Hasher& hasher, const ArrowSchema& schema, std::shared_ptr<ArrowArray> array);

}  // namespace tallymark

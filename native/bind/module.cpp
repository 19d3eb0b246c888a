#include "bind/bind.hpp"
#include "simd/kernels.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace tallymark {

std::vector<Binder::Bind>& Binder::all() {
  static std::vector<Bind> binders;
  return binders;
}

namespace {

void raise_as(const char* name, const std::exception& error) {
  PyErr_SetString(nb::module_::import_("tallymark.core.errors").attr(name).ptr(), error.what());
}

void translate(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const FormatError& error) {
    raise_as("FormatError", error);
  } catch (const InputError& error) {
    raise_as("InputError", error);
  } catch (const KeyTypeError& error) {
    raise_as("KeyTypeError", error);
  }
}

void bind_module(nb::module_& m) {
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  m.def("supported_kernels", [] {
    std::vector<std::string> names;
    for (const Kernels* form : supported_kernels()) names.push_back(form->name);
    return names;
  });
  // Returns the pages of freed blocks to the system, where the allocator keeps them.
  m.def("trim_memory", [] {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  });
  m.def("chosen_kernels", [] { return kernels().name; });
  m.def("choose_kernels", choose_kernels, "name"_a);
  for (Binder::Bind bind : Binder::all()) bind(m);
}

}  // namespace
}  // namespace tallymark

NB_MODULE(_native, m) { tallymark::bind_module(m); }

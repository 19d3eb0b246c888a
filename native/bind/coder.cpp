#include "core/coder.hpp"

#include "bind/bind.hpp"
#include "core/deflate.hpp"

namespace tallymark {
namespace {

template <class T, auto encode>
nb::bytes encoded(Array<const T, 2> table) {
  return to_bytes(
      without_gil([&] { return encode(table.data(), table.shape(0), table.shape(1)); }));
}

template <class T, auto decode>
void decode_into(nb::handle coded, Array<T, 2> table) {
  const auto view = borrow_buffer(coded);
  without_gil([&] { decode(text_of(*view), table.data(), table.shape(0), table.shape(1)); });
}

nb::bytes deflated(nb::handle data) {
  const auto view = borrow_buffer(data);
  const Buffer<u8> packed = without_gil([&] { return deflate(text_of(*view)); });
  return nb::bytes(packed.data(), packed.size());
}

const Binder binder([](nb::module_& m) {
  m.def("deflate", deflated, "data"_a);
  m.def("decode_bits", decode_into<u64, decode_bits>, "coded"_a, "table"_a.noconvert());
  m.def("encode_integers", encoded<i64, encode_integers>, "table"_a);
  m.def("decode_integers", decode_into<i64, decode_integers>, "coded"_a, "table"_a.noconvert());
});

}  // namespace
}  // namespace tallymark

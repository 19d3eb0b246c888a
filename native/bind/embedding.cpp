#include "linalg/embedding.hpp"

#include "bind/bind.hpp"

namespace tallymark {
namespace {

template <class Number>
bool embed_rows(int construction, u32 sparsity, u64 field, u32 message, Array<const u64, 2> hash,
                const Keys& features, Array<const double> values, Weights starts,
                Array<Number, 2> out) {
  const size_t count = out.shape(0), dimension = out.shape(1);
  require(construction >= 0 && construction <= int(Construction::kSigns), "no such construction");
  require(sparsity >= 1 && dimension >= 1 && dimension < 1 << 30, "sizes out of range");
  require(sparsity <= dimension || construction == int(Construction::kReplicas), "too dense");
  const Embedding embedding{Construction(construction), u32(dimension), sparsity, field, message,
                            polynomials_of(hash)[0]};
  require(embedding.construction != Construction::kCode ||
              (field >= 1 && message >= 1 && field <= dimension / sparsity),
          "the code does not fit");
  require(embedding.construction != Construction::kSigns || !field ||
              (!starts && field % 2 && field < kMersenne &&
               features.size * ((dimension + 47) / 48 * 3) <= field),
          "the signs do not fit their field");
  const FeatureRows rows{features, values.data(), starts ? starts->data() : nullptr, count};
  require(values.size() == features.size * (starts ? 1 : count), "one value an entry");
  require(!starts || (starts->size() == count + 1 && rows.starts[0] == 0 &&
                      std::is_sorted(rows.starts, rows.starts + count + 1) &&
                      size_t(rows.starts[count]) == features.size),
          "the rows must divide the entries");
  return embed(embedding, rows, out.data());
}

const Binder binder([](nb::module_& m) {
  const auto define = [&](auto function) {
    m.def("embed_rows", function, "construction"_a, "sparsity"_a, "field"_a, "message"_a, "hash"_a,
          "features"_a, "values"_a, "starts"_a, "out"_a.noconvert(), WithoutGil());
  };
  define(embed_rows<double>);
  define(embed_rows<float>);
});

}  // namespace
}  // namespace tallymark

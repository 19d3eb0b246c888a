#include "bind/bind.hpp"
#include "distinct/minima.hpp"
#include "distinct/occupancy.hpp"

namespace tallymark {
namespace {

using Coefficients = Array<const u64, 2>;

Polynomial only(const Coefficients& hash) {
  require(hash.shape(0) == 1, "one function is needed");
  return polynomials_of(hash)[0];
}

void lower(const Keys& keys, Coefficients hashes, Array<u64> minima) {
  require(hashes.shape(0) == minima.size(), "one function a minimum");
  lower_minima(keys, polynomials_of(hashes), minima.data());
}

void heighten(const Keys& keys, Coefficients hashes, Array<u8> heights) {
  require(hashes.shape(0) == heights.size(), "one function a height");
  raise_zeros(keys, polynomials_of(hashes), heights.data());
}

Array<u64> smallest(const Keys& keys, Coefficients hash, size_t kept, u64 ceiling) {
  require(kept && kept < 1 << 30, "too few or too many values to keep");
  return to_numpy(without_gil([&] { return smallest_hashes(keys, only(hash), kept, ceiling); }));
}

void occupy(const Keys& keys, Coefficients hash, Array<u64> words) {
  require(words.size(), "there are no bins");
  occupy_bins(keys, only(hash), 64 * words.size(), words.data());
}

void add(const Keys& keys, Weights weights, u32 prime, Coefficients pairwise, Array<u32, 3> trials,
         Coefficients bucket_hash, std::optional<Array<u32, 2>> matrix) {
  require(prime > 1 && prime < 1u << 31, "the prime is out of range");
  require(pairwise.shape(0) == 2, "two functions are needed");
  require(trials.size() == kRoughTrials * kRoughLevels * kRoughBuckets, "not the rough counters");
  require(!matrix || matrix->shape(0) == kResidueRows, "not the matrix");
  add_residues(keys, weights_of(keys, weights), prime, polynomials_of(pairwise), trials.data(),
               only(bucket_hash), matrix ? matrix->shape(1) : 0, matrix ? matrix->data() : nullptr);
}

const Binder binder([](nb::module_& m) {
  m.def("lower_minima", lower, "keys"_a, "hashes"_a, "minima"_a.noconvert(), WithoutGil());
  m.def("raise_zeros", heighten, "keys"_a, "hashes"_a, "heights"_a.noconvert(), WithoutGil());
  m.def("smallest_hashes", smallest, "keys"_a, "hash"_a, "kept"_a, "ceiling"_a);
  m.def("occupy_bins", occupy, "keys"_a, "hash"_a, "words"_a.noconvert(), WithoutGil());
  m.def("add_residues", add, "keys"_a, "weights"_a, "prime"_a, "pairwise"_a, "trials"_a.noconvert(),
        "bucket_hash"_a, "matrix"_a.noconvert(), WithoutGil());
});

}  // namespace
}  // namespace tallymark

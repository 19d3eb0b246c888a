// Johnson-Lindenstrauss matrices that are computed a few columns at a time and never stored.
// tallymark/linalg/constructions.py describes each.
#pragma once

#include "hash/polynomial.hpp"
#include "keys/keys.hpp"

namespace tallymark {

enum class Construction { kBlocks, kGraph, kCode, kReplicas, kSigns };

struct Embedding {
  Construction construction;
  u32 dimension, sparsity;
  u64 field;    // a code's prime, or that of dense signs over numbered features; otherwise 0
  u32 message;  // how many symbols determine a codeword
  Polynomial hash;
};

// Row i is the entries from starts[i] up to starts[i + 1], each with a feature and a value.
// Without `starts`, every row has a value for every feature.
struct FeatureRows {
  const Keys& features;
  const double* values;
  const i64* starts;
  size_t count;
};

// Writes each row's image, and says whether all are finite. Sums are in double precision and in
// the order of the entries, so a row's bits depend on neither its neighbours nor the processor.
template <class Number>
bool embed(const Embedding& embedding, const FeatureRows& rows, Number* out);

}  // namespace tallymark

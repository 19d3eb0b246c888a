#include "linalg/embedding.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "linalg/columns.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

constexpr size_t kTile = Columns::kTile;

// Four doubles. The alignment is stated, since the default depends on the instruction set.
using Doubles = double __attribute__((vector_size(32)));
struct alignas(32) Quad {
  Doubles lanes;
};

// Scales and stores one row, and says whether it is finite.
template <class Number, class Sum>
TALLYMARK_INLINE bool finish(const Embedding& embedding, Number* __restrict out, Sum sum) {
  using Bits = std::conditional_t<sizeof(Number) == 4, u32, u64>;
  constexpr Bits kExponent = std::bit_cast<Bits>(std::numeric_limits<Number>::infinity());
  const double scale = 1 / std::sqrt(double(embedding.sparsity));
  Bits carried = 0;  // an exponent of all ones carries into the top bit
  for (size_t at = 0, end = embedding.dimension; at < end; ++at) {
    out[at] = Number(sum(at) * scale);
    carried |= (std::bit_cast<Bits>(out[at]) & kExponent) + (kExponent & (0 - kExponent));
  }
  return !(carried >> (8 * sizeof(Bits) - 1));
}

// Positive and negative entries are summed apart, so that an entry costs one addition.
template <class Number>
TALLYMARK_INLINE bool sparse_rows(const Embedding& embedding, const FeatureRows& rows,
                                  Number* out) {
  Columns columns(embedding);
  std::vector<double> scratch(2 * size_t(embedding.dimension));
  double* __restrict sums = scratch.data();
  const size_t span = embedding.sparsity * kTile;
  bool finite = true;
  for (size_t row = 0, at = 0; row < rows.count; ++row, out += embedding.dimension) {
    for (const size_t end = size_t(rows.starts[row + 1]); at < end; ++at) {
      if (at % kTile == 0) {
        columns.compute(rows.features, at, std::min(kTile, rows.features.size - at));
      }
      const u32* slots = columns.slots(at % kTile);
      const double value = rows.values[at];
#pragma GCC unroll 4
      for (size_t entry = 0; entry < span; entry += kTile) sums[slots[entry]] += value;
    }
    finite &= finish(embedding, out, [&](size_t i) { return sums[2 * i] - sums[2 * i + 1]; });
    std::fill(scratch.begin(), scratch.end(), 0.0);
  }
  return finite;
}

// Full rows share their columns, so eight go together, one in each lane.
template <class Number>
TALLYMARK_INLINE bool full_rows(const Embedding& embedding, const FeatureRows& rows, Number* out) {
  constexpr size_t kTogether = 8;
  struct alignas(64) Cell {
    Doubles halves[2];
  };
  Columns columns(embedding);
  std::vector<Cell> scratch(2 * size_t(embedding.dimension));
  Cell* __restrict sums = scratch.data();
  const size_t width = rows.features.size, span = embedding.sparsity * kTile;
  bool finite = true;
  for (size_t first = 0; first < rows.count; first += kTogether) {
    const size_t count = std::min(kTogether, rows.count - first);
    const double* from[kTogether];
    for (size_t lane = 0; lane < kTogether; ++lane) {
      from[lane] = rows.values + (first + std::min(lane, count - 1)) * width;
    }
    for (size_t at = 0; at < width; ++at) {
      if (at % kTile == 0) columns.compute(rows.features, at, std::min(kTile, width - at));
      const u32* slots = columns.slots(at % kTile);
      const Doubles low = {from[0][at], from[1][at], from[2][at], from[3][at]};
      const Doubles high = {from[4][at], from[5][at], from[6][at], from[7][at]};
      for (size_t entry = 0; entry < span; entry += kTile) {
        Cell& cell = sums[slots[entry]];
        cell.halves[0] += low, cell.halves[1] += high;
      }
    }
    for (size_t lane = 0; lane < count; ++lane, out += embedding.dimension) {
      const size_t half = lane / 4, at = lane % 4;
      finite &= finish(embedding, out, [&](size_t i) {
        return sums[2 * i].halves[half][at] - sums[2 * i + 1].halves[half][at];
      });
    }
    std::fill(scratch.begin(), scratch.end(), Cell{});
  }
  return finite;
}

// A polynomial at kTile points, modulo a prime that leaves a Word two bits to spare. Montgomery's
// reduction divides each point by the Word's range in the field, which leaves the points distinct.
template <class Word, class Wide>
TALLYMARK_INLINE void evaluate(Polynomial hash, Word prime, const Word* __restrict points,
                               Word* __restrict values) {
  constexpr int kBits = 8 * sizeof(Word);
  Word inverse = prime;
  for (int step = 0; step < 5; ++step) inverse *= 2 - prime * inverse;
  std::fill_n(values, kTile, 0);
  for (size_t power = 0; power < hash.independence; ++power) {
    const Word offset = Word(hash.coefficients[power]) + prime;
    for (size_t i = 0; i < kTile; ++i) {
      const Word high = Word(Wide(values[i]) * points[i] >> kBits);
      const Word multiple = values[i] * points[i] * inverse;
      values[i] = offset + high - Word(Wide(multiple) * prime >> kBits);
    }
  }
  for (size_t i = 0; i < kTile; ++i) values[i] %= prime;
}

// A dense matrix of signs. Each value of the polynomial gives a group of 48 of a column's signs.
// In a small field, features are known by their positions, and three values give 16 signs each.
class SignColumns {
 public:
  static constexpr size_t kQuads = 12;

  explicit SignColumns(const Embedding& embedding)
      : groups((embedding.dimension - 1) / (4 * kQuads) + 1),
        hash_(embedding.hash),
        field_(embedding.field) {}

  // Adds `width` features from `from` on to `count` rows, whose values lie `width` apart.
  TALLYMARK_INLINE void add(const Keys& features, size_t from, size_t width, const double* values,
                            size_t count, Quad* sums) const {
    alignas(64) u64 buffer[kTile], bits[kTile];
    for (size_t at = 0; at < width; at += kTile) {
      const size_t tile = std::min(kTile, width - at);
      const u64* prints = features.block(from + at, tile, buffer);
      for (size_t group = 0; group < groups; ++group) {
        if (field_ >> 30) {
          draw_by_position<u64, u128>(at, group, bits);
        } else if (field_) {
          draw_by_position<u32, u64>(at, group, bits);
        } else {
          for (size_t i = 0; i < tile; ++i) bits[i] = prints[i] + group;
          hash_.at(bits, tile, bits);
        }
        for (size_t row = 0; row < count; ++row) {
          add_group(bits, values + row * width + at, tile, sums + (row * groups + group) * kQuads);
        }
      }
    }
  }

  const size_t groups;

 private:
  alignas(32) static constexpr auto kSigns = [] {
    std::array<std::array<double, 4>, 16> signs{};
    for (size_t bits = 0; bits < 16; ++bits) {
      for (size_t lane = 0; lane < 4; ++lane) signs[bits][lane] = bits >> lane & 1 ? -1 : 1;
    }
    return signs;
  }();

  template <class Word, class Wide>
  TALLYMARK_INLINE void draw_by_position(size_t first, size_t group, u64* bits) const {
    alignas(32) Word points[kTile], values[kTile];
    std::fill_n(bits, kTile, 0);
    for (size_t part = 0; part < 3; ++part) {
      for (size_t i = 0; i < kTile; ++i)
        points[i] = Word(((first + i) * groups + group) * 3 + part);
      evaluate<Word, Wide>(hash_, Word(field_), points, values);
      for (size_t i = 0; i < kTile; ++i) bits[i] |= u64(values[i] & 0xFFFF) << 16 * part;
    }
  }

  static TALLYMARK_INLINE void add_group(const u64* bits, const double* values, size_t count,
                                         Quad* sums) {
    Doubles held[kQuads];
    for (size_t quad = 0; quad < kQuads; ++quad) held[quad] = sums[quad].lanes;
    for (size_t i = 0; i < count; ++i) {
      for (size_t quad = 0; quad < kQuads; ++quad) {
        Doubles signs;
        std::memcpy(&signs, &kSigns[bits[i] >> 4 * quad & 15], sizeof signs);
        held[quad] += signs * values[i];
      }
    }
    for (size_t quad = 0; quad < kQuads; ++quad) sums[quad].lanes = held[quad];
  }

  const Polynomial hash_;
  const u64 field_;
};

template <class Number>
TALLYMARK_INLINE bool signed_rows(const Embedding& embedding, const FeatureRows& rows,
                                  Number* out) {
  const SignColumns columns(embedding);
  const size_t together = rows.starts ? 1 : std::min<size_t>(rows.count, 16);
  const size_t quads = columns.groups * SignColumns::kQuads;
  std::vector<Quad> sums(together * quads);
  bool finite = true;
  for (size_t first = 0; first < rows.count; first += together) {
    const size_t count = std::min(together, rows.count - first);
    const size_t from = rows.starts ? size_t(rows.starts[first]) : 0;
    const size_t width = rows.starts ? size_t(rows.starts[first + 1]) - from : rows.features.size;
    const double* values = rows.values + (rows.starts ? from : first * width);
    columns.add(rows.features, from, width, values, count, sums.data());
    for (size_t row = 0; row < count; ++row, out += embedding.dimension) {
      const Quad* own = sums.data() + row * quads;
      finite &= finish(embedding, out, [&](size_t i) { return own[i / 4].lanes[i % 4]; });
    }
    std::fill(sums.begin(), sums.end(), Quad{});
  }
  return finite;
}

template <class Number>
TALLYMARK_INLINE bool any_rows(const Embedding& embedding, const FeatureRows& rows, Number* out) {
  if (embedding.construction == Construction::kSigns) return signed_rows(embedding, rows, out);
  return rows.starts ? sparse_rows(embedding, rows, out) : full_rows(embedding, rows, out);
}

#ifdef __x86_64__
template <class Number>
__attribute__((target("avx2,bmi,bmi2"))) bool with_avx2(const Embedding& embedding,
                                                        const FeatureRows& rows, Number* out) {
  return any_rows(embedding, rows, out);
}
#endif

}  // namespace

template <class Number>
bool embed(const Embedding& embedding, const FeatureRows& rows, Number* out) {
#ifdef __x86_64__
  if (&kernels() != &kPortable) return with_avx2(embedding, rows, out);
#endif
  return any_rows(embedding, rows, out);
}

template bool embed(const Embedding&, const FeatureRows&, float*);
template bool embed(const Embedding&, const FeatureRows&, double*);

}  // namespace tallymark

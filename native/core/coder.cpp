#include "core/coder.hpp"

namespace tallymark {
namespace {

// The estimate of Krichevsky and Trofimov (1981): the next bit is 0 with chance zeros / all.
struct Context {
  u32 zeros = 1, all = 2;
};

// A context adds 2 for each bit that it codes, so a row of 2^31 bits or integers would overflow it.
template <class Error>
void check_row(size_t entries) {
  if (entries >> 31) throw Error("a row of a coded table is too long");
}

class Interval {
 protected:
  u32 split(const Context& context) const {
    return low_ + u32(u64(high_ - low_) * context.zeros / context.all);
  }
  u32 middle() const { return low_ + (high_ - low_) / 2; }

  template <class Shift>
  TALLYMARK_INLINE void narrow(u32 split, bool bit, Shift shift) {
    low_ = bit ? split + 1 : low_;
    high_ = bit ? high_ : split;
    while (!((low_ ^ high_) >> 24)) {
      shift();
      low_ <<= 8;
      high_ = high_ << 8 | 255;
    }
  }

  static void count(Context& context, bool bit) {
    context.zeros += bit ? 0 : 2;
    context.all += 2;
  }

  u32 low_ = 0, high_ = ~u32(0);
};

// The two coders have the same methods, so one function describes a layout for both. The encoder
// returns the bit that it is given; the decoder ignores that and returns the bit that it reads.
class Encoder : Interval {
 public:
  bool code(bool bit, Context& context) {
    put(split(context), bit);
    count(context, bit);
    return bit;
  }
  bool code(bool bit) {
    put(middle(), bit);
    return bit;
  }
  std::string finish() {
    for (int shift = 24; shift >= 0; shift -= 8) out_ += char(low_ >> shift);
    return std::move(out_);
  }

 private:
  void put(u32 at, bool bit) {
    narrow(at, bit, [&] { out_ += char(low_ >> 24); });
  }
  std::string out_;
};

class Decoder : Interval {
 public:
  explicit Decoder(std::string_view coded) : rest_(coded) {
    for (int i = 0; i < 4; ++i) shift();
  }
  bool code(bool, Context& context) {
    const bool bit = get(split(context));
    count(context, bit);
    return bit;
  }
  bool code(bool) { return get(middle()); }
  void finish() const {
    if (!rest_.empty() || point_ != low_) throw FormatError("a coded table has bytes left over");
  }

 private:
  bool get(u32 at) {
    const bool bit = point_ > at;
    narrow(at, bit, [&] { shift(); });
    return bit;
  }
  void shift() {
    if (rest_.empty()) throw FormatError("a coded table ends early");
    point_ = point_ << 8 | u8(rest_[0]);
    rest_.remove_prefix(1);
  }
  std::string_view rest_;
  u32 point_ = 0;
};

struct IntegerModel {
  Context nonzero, small[3], length[64], second[64];

  template <class Coder>
  TALLYMARK_INLINE i64 code(Coder& coder, i64 value) {
    if (!coder.code(value != 0, nonzero)) return 0;
    const u64 given = magnitude(value);
    const int given_top = std::bit_width(given | 1) - 1;
    // The place of the top bit: in unary up to 3, and beyond that as a binary tree of six bits.
    int top = 0;
    while (top < 3 && coder.code(given_top > top, small[top])) ++top;
    if (top == 3) {
      int node = 1;
      for (int bit = 5; bit >= 0; --bit)
        node = 2 * node + coder.code((given_top - 3) >> bit & 1, length[node]);
      top += node - 64;
      if (top > 63) throw FormatError("a coded integer is wider than 64 bits");
    }
    u64 size = 1;
    for (int bit = top - 1; bit >= 0; --bit) {
      const bool next = given >> bit & 1;
      size = 2 * size + (size == 1 ? coder.code(next, second[top]) : coder.code(next));
    }
    return i64(coder.code(value < 0) ? 0 - size : size);
  }
};

}  // namespace

void decode_bits(std::string_view coded, u64* words, size_t rows, size_t width) {
  check_row<FormatError>(64 * width);
  Decoder coder(coded);
  for (size_t row = 0; row < rows; ++row, words += width) {
    Context context;
    for (size_t i = 0; i < width; ++i) {
      u64 word = 0;
      for (int bit = 0; bit < 64; ++bit) word |= u64(coder.code(false, context)) << bit;
      if (word) words[i] = word;  // leaves untouched pages alone
    }
  }
  coder.finish();
}

std::string encode_integers(const i64* values, size_t rows, size_t width) {
  check_row<InputError>(width);
  Encoder coder;
  for (size_t row = 0; row < rows; ++row, values += width) {
    IntegerModel model;
    for (size_t i = 0; i < width; ++i) model.code(coder, values[i]);
  }
  return coder.finish();
}

void decode_integers(std::string_view coded, i64* values, size_t rows, size_t width) {
  check_row<FormatError>(width);
  Decoder coder(coded);
  for (size_t row = 0; row < rows; ++row, values += width) {
    IntegerModel model;
    for (size_t i = 0; i < width; ++i) {
      if (const i64 value = model.code(coder, 0))
        values[i] = value;  // leaves untouched pages alone
    }
  }
  coder.finish();
}

}  // namespace tallymark

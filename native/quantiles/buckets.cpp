#include "quantiles/buckets.hpp"

namespace tallymark {
namespace {

// The size of `place` over 2^shift, rounded up, with its sign. So 0 stays alone.
TALLYMARK_INLINE i64 folded(i64 place, int shift) {
  const i64 sign = place >> 63;
  return (((((place ^ sign) - sign - 1) >> shift) + 1) ^ sign) - sign;
}

// At shift 0, a value's bucket is 1 more than the bits of its size, with its sign.
TALLYMARK_INLINE i64 bucket_of(double value, int shift) {
  const i64 bits = std::bit_cast<i64>(value), sign = bits >> 63, size = bits & INT64_MAX;
  return (((size >> shift) + (size != 0)) ^ sign) - sign;
}

struct Entry {
  i64 bucket, count;
};
constexpr i64 kFree = INT64_MIN;

// A hash table that is at most a quarter full. Multiplying by the golden ratio spreads
// neighbouring buckets evenly, so that nearly every one is found at the first try.
class Table {
 public:
  Table(int shift, const i64* limits) : shift_(shift), limits_(limits) { fill({}); }

  template <bool kWeighted>
  void add(const Values& values) {
    for (size_t i = 0; i < values.size;) {
      Entry* const slots = slots_.data();
      const int shift = shift_, drop = drop_;
      const size_t mask = slots_.size() - 1;
      for (; i < values.size; ++i) {
        const i64 bucket = bucket_of(values.nearest[i], shift);
        size_t at = place_of(bucket, drop);
        if (slots[at].bucket != bucket) [[unlikely]] {
          while (slots[at].bucket != bucket && slots[at].bucket != kFree) at = (at + 1) & mask;
          if (slots[at].bucket == kFree) {
            if (!room_) break;
            slots[at].bucket = bucket, --room_;
          }
        }
        slots[at].count += kWeighted ? values.weights[i] : 1;
      }
      if (i < values.size) fill(fitted());
    }
  }

  Counted result() {
    const std::vector<Entry> entries = fitted();
    Counted counted{shift_, {}, {}};
    for (const Entry& x : entries)
      counted.buckets.push_back(x.bucket), counted.counts.push_back(x.count);
    return counted;
  }

 private:
  static size_t place_of(i64 bucket, int drop) { return u64(bucket) * 0x9E3779B97F4A7C15 >> drop; }

  // The entries in order, folded until they are within their limit.
  std::vector<Entry> fitted() {
    std::vector<Entry> entries;
    for (const Entry& x : slots_) {
      if (x.bucket != kFree) entries.push_back(x);
    }
    std::sort(entries.begin(), entries.end(), [](auto& a, auto& b) { return a.bucket < b.bucket; });
    for (; i64(entries.size()) > limits_[shift_]; ++shift_) {
      size_t size = 0;
      for (Entry x : entries) {
        x.bucket = folded(x.bucket, 1);
        if (size && entries[size - 1].bucket == x.bucket) {
          entries[size - 1].count += x.count;
        } else {
          entries[size++] = x;
        }
      }
      entries.resize(size);
    }
    return entries;
  }

  void fill(const std::vector<Entry>& entries) {
    const size_t slots = std::bit_ceil(std::max<size_t>(6 * entries.size(), 1024));
    slots_.assign(slots, {kFree, 0});
    drop_ = 64 - std::countr_zero(slots), room_ = slots / 4 - entries.size();
    for (const Entry& x : entries) {
      size_t at = place_of(x.bucket, drop_);
      while (slots_[at].bucket != kFree) at = (at + 1) & (slots - 1);
      slots_[at] = x;
    }
  }

  int shift_, drop_;
  const i64* limits_;
  size_t room_;
  std::vector<Entry> slots_;
};

}  // namespace

Counted count_in_buckets(const Values& values, int shift, const i64* limits) {
  Table table(shift, limits);
  values.weights ? table.add<true>(values) : table.add<false>(values);
  return table.result();
}

}  // namespace tallymark

#include "quantiles/buckets.hpp"

#include "quantiles/spread_sort.hpp"

namespace tallymark {
namespace {

// The size of `place` over 2^shift, rounded up, with its sign. So 0 stays alone.
TALLYMARK_INLINE i64 folded(i64 place, int shift) {
  const i64 sign = place >> 63;
  return (((((place ^ sign) - sign - 1) >> shift) + 1) ^ sign) - sign;
}

// The table knows a bucket by a tag that is quicker to work out: the value's own bits, shifted.
constexpr i64 kZero = -1, kFree = INT64_MIN;  // no other tag has these bits

TALLYMARK_INLINE i64 tag_of(double value, int shift) {
  const u64 bits = std::bit_cast<u64>(value);
  return i64(bits >> shift | (0 - u64(bits << 1 == 0)));
}

i64 tag_of(i64 bucket, int shift) {
  return bucket ? i64((magnitude(bucket) - 1) | u64(bucket < 0) << (63 - shift)) : kZero;
}

i64 bucket_of(i64 tag, int shift) {
  const u64 sign = u64(1) << (63 - shift);
  return tag == kZero ? 0 : (i64(u64(tag) & (sign - 1)) + 1) * (u64(tag) & sign ? -1 : 1);
}

struct Entry {
  i64 bucket, count;  // in a slot, `bucket` is the tag
};

// A hash table that is at most a quarter full. Multiplying by the golden ratio spreads
// neighbouring buckets evenly, so that nearly every one is found at the first try.
class Table {
 public:
  Table(int shift, const i64* limits, size_t values)
      : shift_(shift), limits_(limits), least_(4 * std::clamp<size_t>(values, 4, 2048)) {
    fill({});
  }

  template <bool kWeighted>
  void add(const Values& values) {
    for (size_t i = 0; i < values.size;) {
      Entry* const slots = slots_.data();
      const int shift = shift_, drop = drop_;
      const size_t mask = slots_.size() - 1;
      const double* const nearest = values.nearest;
      for (const size_t size = values.size; i < size; ++i) {
        const i64 bucket = tag_of(nearest[i], shift);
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
    std::vector<Entry> entries(slots_.size() / 4 + 1);
    size_t size = 0;
    for (const Entry& x : slots_) entries[size] = x, size += x.bucket != kFree;
    entries.resize(size);
    for (Entry& x : entries) x.bucket = bucket_of(x.bucket, shift_);
    spread_sort(
        entries.data(), size, [](auto& x) { return x.bucket; },
        [](auto& a, auto& b) { return a.bucket < b.bucket; });
    // Neighbours of one sign join once the highest bit in which they differ is gone.
    size_t joining[65] = {};
    for (size_t i = 1; i < size; ++i) {
      const i64 a = entries[i - 1].bucket, b = entries[i].bucket;
      if (a > 0 || b < 0) ++joining[std::bit_width((magnitude(a) - 1) ^ (magnitude(b) - 1))];
    }
    int by = 0;
    while (i64(size) > limits_[shift_ + by]) size -= joining[++by];
    shift_ += by, size = 0;
    for (Entry x : entries) {
      x.bucket = folded(x.bucket, by);
      if (size && entries[size - 1].bucket == x.bucket) {
        entries[size - 1].count += x.count;
      } else {
        entries[size++] = x;
      }
    }
    entries.resize(size);
    return entries;
  }

  void fill(const std::vector<Entry>& entries) {
    const size_t slots = std::bit_ceil(std::max<size_t>(6 * entries.size(), least_));
    slots_.assign(slots, {kFree, 0});
    drop_ = 64 - std::countr_zero(slots), room_ = slots / 4 - entries.size();
    for (const Entry& x : entries) {
      const i64 tag = tag_of(x.bucket, shift_);
      size_t at = place_of(tag, drop_);
      while (slots_[at].bucket != kFree) at = (at + 1) & (slots - 1);
      slots_[at] = {tag, x.count};
    }
  }

  int shift_, drop_;
  const i64* limits_;
  size_t least_, room_;
  std::vector<Entry> slots_;
};

}  // namespace

Counted count_in_buckets(const Values& values, int shift, const i64* limits) {
  Table table(shift, limits, values.size);
  values.weights ? table.add<true>(values) : table.add<false>(values);
  return table.result();
}

}  // namespace tallymark

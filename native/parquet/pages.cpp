#include "parquet/pages.hpp"

#include <algorithm>
#include <array>
#include <vector>

namespace tallymark {
namespace {

[[noreturn]] void refuse() {
  throw FormatError("a page has fewer values than it says, or a wrong one");
}

// Parquet's hybrid of runs and of packed bits.
class Hybrid {
 public:
  Hybrid(std::span<const u8> bytes, size_t bits) : rest_(bytes), bits_(bits) {
    if (bits > 32) refuse();
  }

  // Whether the next `count` values are one run of ones.
  bool all_ones(size_t count) {
    if (!left_) start_run();
    return !packed_ && repeated_ == 1 && left_ >= count;
  }

  void read(u32* __restrict out, size_t count) {
    while (count) {
      if (!left_) start_run();
      const size_t size = std::min(left_, count);
      packed_ ? unpack(out, size) : void(std::fill_n(out, size, repeated_));
      out += size, count -= size, left_ -= size;
    }
  }

 private:
  void start_run() {
    u64 head = 0;
    for (u64 shift = 0, byte = 128; byte > 127; shift += 7, rest_ = rest_.subspan(1)) {
      if (rest_.empty() || shift > 28) refuse();
      head |= ((byte = rest_[0]) & 127) << shift;
    }
    left_ = head & 1 ? head / 2 * 8 : head / 2;
    const size_t size = head & 1 ? head / 2 * bits_ : (bits_ + 7) / 8;
    if (!left_ || (!(head & 1) && size > rest_.size())) refuse();
    packed_ = head & 1 ? rest_.data() : nullptr, readable_ = rest_.size(), bit_ = 0, repeated_ = 0;
    if (!packed_) std::memcpy(&repeated_, rest_.data(), size);
    rest_ = rest_.subspan(std::min(size, rest_.size()));  // a writer may cut the last run short
  }

  void unpack(u32* __restrict out, size_t count) {
    const u64 mask = (u64(1) << bits_) - 1;
    const size_t bits = bits_, first = bit_;
    const u8* const packed = packed_;
    bit_ += count * bits;
    if (bit_ > 8 * readable_) refuse();
    if (bit_ / 8 + 8 <= readable_) {
      for (size_t i = 0, bit = first; i < count; ++i, bit += bits)
        out[i] = u32(load<u64>(packed + bit / 8) >> bit % 8 & mask);
      return;
    }
    for (size_t i = 0, bit = first; i < count; ++i, bit += bits) {
      u64 word = 0;
      std::memcpy(&word, packed + bit / 8, std::min<size_t>(8, readable_ - bit / 8));
      out[i] = u32(word >> bit % 8 & mask);
    }
  }

  std::span<const u8> rest_;
  const u8* packed_ = nullptr;
  size_t bits_, left_ = 0, bit_ = 0, readable_ = 0;
  u32 repeated_ = 0;
};

constexpr size_t kAtATime = 1024;

template <class Value>
void decode_codes(const Page& page, const PageTarget& target, size_t skip, size_t count,
                  Value* out) {
  if (page.values.empty()) refuse();
  Hybrid hybrid(page.values.subspan(1), page.values[0]);
  u32 codes[kAtATime];
  for (size_t size; (size = std::min(skip, kAtATime)); skip -= size) hybrid.read(codes, size);
  const auto* entries = reinterpret_cast<const Value*>(target.dictionary);
  for (size_t size; (size = std::min(count, kAtATime)); count -= size, out += size) {
    hybrid.read(codes, size);
    u32 most = 0;
    for (size_t i = 0; i < size; ++i) most = std::max(most, codes[i]);
    if (most >= target.entries) refuse();
    if (!entries) std::memcpy(out, codes, size * sizeof(u32));
    for (size_t i = 0; entries && i < size; ++i) out[i] = entries[codes[i]];
  }
}

// Up to 12 bytes lie in the view itself. Otherwise it has the first 4, a buffer and an offset.
struct View {
  u32 size;
  u8 bytes[12];
};

void decode_strings(const Page& page, size_t skip, size_t count, View* out) {
  const u8* const data = page.values.data();
  const size_t end = page.values.size();
  size_t at = 0;
  for (size_t i = 0; i < skip + count; ++i) {
    if (end - at < 4) refuse();
    const u32 size = load<u32>(data + at);
    if (size > end - (at += 4)) refuse();
    if (i >= skip) {
      u64 words[2] = {size, 0};
      if (size > 12) {
        words[0] = load<u64>(data + at - 4), words[1] = page.buffer | u64(at) << 32;
      } else if (end - at >= 12) {
        const u128 whole = load<u128>(data + at - 4) & ~u128(0) >> 8 * (12 - size);
        words[0] = u64(whole), words[1] = u64(whole >> 64);
      } else {
        std::memcpy(words, data + at - 4, 4 + size);
      }
      std::memcpy(out++, words, sizeof words);
    }
    at += size;
  }
}

template <class Value>
size_t decode(const Page& page, const PageTarget& target) {
  // The values that are not null lie side by side. They are decoded so, and then spread out.
  std::vector<u32> present;
  size_t skip = page.skip, count = page.take;
  if (page.levels && page.take) {
    if (Hybrid levels(*page.levels, 1); !levels.all_ones(page.skip + page.take)) {
      present.resize(page.skip + page.take);
      levels.read(present.data(), present.size());
      if (std::ranges::any_of(present, [](u32 level) { return level > 1; })) refuse();
      const auto wanted = present.begin() + std::ptrdiff_t(page.skip);
      skip = size_t(std::count(present.begin(), wanted, 1));
      count = size_t(std::count(wanted, present.end(), 1));
    }
  }
  Value* const out = reinterpret_cast<Value*>(target.values) + target.row;
  if (count && page.is_coded) {
    decode_codes(page, target, skip, count, out);
  } else if constexpr (std::is_same_v<Value, View>) {
    decode_strings(page, skip, count, out);
  } else if (count) {
    if (skip + count > page.values.size() / sizeof(Value)) refuse();
    std::memcpy(out, page.values.data() + skip * sizeof(Value), count * sizeof(Value));
  }
  for (size_t row = page.take, left = count; row > left;) {
    const bool there = present[page.skip + --row];
    out[row] = there ? out[--left] : Value{};
    target.validity[(target.row + row) / 8] &= u8(~(!there << (target.row + row) % 8));
  }
  return page.take - count;
}

}  // namespace

size_t decode_page(const Page& page, const PageTarget& target) {
  if (target.width == kViewBytes) return decode<View>(page, target);
  return target.width == 8 ? decode<u64>(page, target) : decode<u32>(page, target);
}

}  // namespace tallymark

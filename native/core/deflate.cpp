#include "core/deflate.hpp"

#include <array>

#include "core/prefix_code.hpp"
#include "hash/mix.hpp"

namespace tallymark {
namespace {

constexpr size_t kWindow = 32768, kShortest = 5, kLongest = 258, kBlockBytes = 1 << 16;
constexpr u32 kEndOfBlock = 256, kLiteralsAndLengths = 286, kDistances = 30;

// A symbol, and the plain bits that follow its code.
struct Coded {
  u32 symbol, extra, bits;
};

// Each octave of `value` has 2^`fine` symbols.
constexpr Coded in_octaves(u32 value, u32 fine) {
  const u32 bits = u32(std::bit_width(value >> fine | 1)) - 1;
  return {(bits << fine) + (value >> bits), value & ((1 << bits) - 1), bits};
}

constexpr auto kLengths = [] {
  std::array<Coded, kLongest + 1> lengths{};
  for (u32 length = 3; length < kLongest; ++length)
    lengths[length] = in_octaves(length - 3, 2), lengths[length].symbol += kEndOfBlock + 1;
  lengths[kLongest] = {kLiteralsAndLengths - 1, 0, 0};
  return lengths;
}();

// Some bytes as they are, and then some that repeat earlier ones.
struct Step {
  u32 literals, length;
  Coded distance;
};

// Takes the latest place that starts with the same few bytes, and looks no further.
class Matcher {
 public:
  explicit Matcher(size_t size)
      : shift_(64 - std::clamp(int(std::bit_width(size)), 6, 14)), latest_(1 << (64 - shift_)) {}

  void parse(const u8* data, size_t at, size_t end, Buffer<Step>& steps) {
    u16* latest = latest_.data();
    const int shift = shift_;
    size_t done = at;
    while (at + 8 <= end) {
      const u64 word = load<u64>(data + at);
      u16& slot = latest[(word << (64 - 8 * kShortest)) * kGolden >> shift];
      const size_t distance = u16(at - slot);
      slot = u16(at);
      if ((word ^ load<u64>(data + at - distance)) << (64 - 8 * kShortest) ||
          distance - 1 >= kWindow) {
        at += 1 + (at - done) / 128;  // hurries through what does not repeat
        continue;
      }
      const size_t length = common_length(data + at, distance, std::min(kLongest, end - at));
      steps.push_back({u32(at - done), u32(length), in_octaves(u32(distance - 1), 1)});
      done = at += length;
    }
    steps.push_back({u32(end - done), 0, {}});
  }

 private:
  static size_t common_length(const u8* at, size_t distance, size_t most) {
    size_t length = 0;
    for (; length + 8 <= most; length += 8) {
      if (const u64 unlike = load<u64>(at + length) ^ load<u64>(at + length - distance))
        return length + size_t(std::countr_zero(unlike)) / 8;
    }
    while (length < most && at[length] == *(at + length - distance)) ++length;
    return length;
  }

  int shift_;
  std::vector<u16> latest_;  // places, modulo 2^16
};

struct Code {
  explicit Code(std::vector<u8> given)
      : lengths(std::move(given)), bits(canonical_codes(lengths)) {}
  std::vector<u8> lengths;
  std::vector<u16> bits;
};

// zlib wants each code complete, so it gets at least two symbols.
Code code_for(std::span<u32> counts, int longest) {
  for (size_t i = 0; std::ranges::count(counts, 0u) + 2 > std::ssize(counts); ++i) counts[i] |= 1;
  return Code(code_lengths(counts, longest));
}

// The header of a block with codes of its own. Runs of unused symbols are written as runs.
void write_codes(const Code& letters, const Code& distances, BitWriter& out) {
  std::vector<u8> lengths = letters.lengths;
  lengths.insert(lengths.end(), distances.lengths.begin(), distances.lengths.end());
  std::vector<Coded> runs;
  u32 counts[19] = {};
  for (size_t at = 0, zeros; at < lengths.size(); at += zeros < 3 ? 1 : zeros) {
    for (zeros = 0; zeros < 138 && at + zeros < lengths.size() && !lengths[at + zeros];) ++zeros;
    runs.push_back(zeros < 3    ? Coded{lengths[at], 0, 0}
                   : zeros < 11 ? Coded{17, u32(zeros - 3), 3}
                                : Coded{18, u32(zeros - 11), 7});
    ++counts[runs.back().symbol];
  }
  const Code code = code_for(counts, 7);
  out.put((kLiteralsAndLengths - 257) | (kDistances - 1) << 5 | (19 - 4) << 10, 14);
  for (const int symbol : {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15})
    out.put(code.lengths[size_t(symbol)], 3);
  for (const Coded& run : runs) {
    out.put(code.bits[run.symbol], code.lengths[run.symbol]);
    out.put(run.extra, run.bits);
  }
}

BitWriter write_block(const u8* data, const Buffer<Step>& steps, BitWriter header) {
  u32 letter_counts[kLiteralsAndLengths] = {}, distance_counts[kDistances] = {};
  const u8* at = data;
  for (const Step& step : steps) {
    for (const u8* end = at + step.literals; at < end; ++at) ++letter_counts[*at];
    if (!step.length) break;
    ++letter_counts[kLengths[step.length].symbol], ++distance_counts[step.distance.symbol];
    at += step.length;
  }
  ++letter_counts[kEndOfBlock];
  const Code letters = code_for(letter_counts, 15), distances = code_for(distance_counts, 15);
  write_codes(letters, distances, header);
  BitWriter out = header;
  const u16 *bits = letters.bits.data(), *far_bits = distances.bits.data();
  const u8 *lengths = letters.lengths.data(), *far_lengths = distances.lengths.data();
  for (const Step step : steps) {
    for (const u8* end = data + step.literals; data < end; ++data)
      out.put(bits[*data], lengths[*data]);
    if (!step.length) break;
    const Coded size = kLengths[step.length], far = step.distance;
    out.put(bits[size.symbol] | size.extra << lengths[size.symbol],
            lengths[size.symbol] + size.bits);
    out.put(far_bits[far.symbol] | far.extra << far_lengths[far.symbol],
            far_lengths[far.symbol] + far.bits);
    data += step.length;
  }
  out.put(bits[kEndOfBlock], lengths[kEndOfBlock]);
  return out;
}

u32 adler(const u8* data, size_t size) {
  u64 low = 1, high = 0;
  for (size_t at = 0; at < size; at += 4096) {
    const u32 count = u32(std::min<size_t>(4096, size - at));
    u32 sum = 0, weighed = 0;
    for (u32 i = 0; i < count; ++i) sum += data[at + i], weighed += u16(count - i) * data[at + i];
    high = (high + low * count + weighed) % 65521, low = (low + sum) % 65521;
  }
  return u32(high << 16 | low);
}

}  // namespace

Buffer<u8> deflate(std::string_view text) {
  const u8* data = reinterpret_cast<const u8*>(text.data());
  Buffer<u8> packed(16);
  BitWriter out{packed.data()};
  out.put(0x0178, 16);
  Matcher matcher(text.size());
  Buffer<Step> steps;
  size_t at = 0;
  do {
    const size_t size = std::min(kBlockBytes, text.size() - at);
    const size_t written = size_t(out.at - packed.data());
    packed.resize(written + 1);
    packed.resize(written + 2 * size + 1024);  // a byte takes at most 15 bits
    out.at = packed.data() + written;
    steps.clear();
    matcher.parse(data, at, at + size, steps);
    out.put((at + size == text.size()) | 2 << 1, 3);
    out = write_block(data + at, steps, out);
    at += size;
  } while (at < text.size());
  out.put(0, (8 - out.count) % 8);
  out.put(__builtin_bswap32(adler(data, text.size())), 32);
  packed.resize(size_t(out.end() - packed.data()));
  return packed;
}

}  // namespace tallymark

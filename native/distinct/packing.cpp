#include "distinct/packing.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <vector>

#include "core/fields.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

// A dense row's quarters go to four lanes, so that a processor can decode four bytes at once.
constexpr size_t kLanes = 4;
constexpr int kLongest = 12, kDensities = 7;

// How many codes have 1, 2, ... 12 bits. For density d, these are the best lengths for a byte whose
// bits are each set with chance (2d + 1) / 32. tests/distinct/test_packed_bits.py derives them.
constexpr u16 kCodesOfLength[kDensities][kLongest] = {
    {1, 0, 0, 2, 6, 0, 3, 25, 0, 0, 53, 166},   {0, 1, 0, 4, 4, 0, 28, 0, 56, 0, 29, 134},
    {0, 0, 1, 0, 8, 12, 16, 56, 0, 70, 11, 82}, {0, 0, 0, 1, 8, 9, 19, 56, 70, 13, 44, 36},
    {0, 0, 0, 0, 1, 8, 28, 122, 60, 28, 7, 2},  {0, 0, 0, 0, 0, 6, 31, 126, 83, 10, 0, 0},
    {0, 0, 0, 0, 0, 0, 4, 244, 8, 0, 0, 0},
};

struct ByteCode {
  u16 code[2][256];  // for a byte as it is, and for one of a flipped row
  u8 length[2][256];
  u16 entry[1 << kLongest];  // for the next bits of a lane: the byte times 256, plus its length

  void assign(const u16* codes_of_length) {
    std::array<u8, 256> bytes;
    for (int byte = 0; byte < 256; ++byte) bytes[byte] = u8(byte);
    std::ranges::stable_sort(bytes, {}, [](u8 byte) { return std::popcount(byte); });
    const u8* byte = bytes.data();
    for (u32 bits = 1, next = 0; bits <= kLongest; ++bits, next *= 2) {
      for (u32 i = 0; i < codes_of_length[bits - 1]; ++i, ++next, ++byte) {
        u32 reversed = 0;
        for (u32 bit = 0; bit < bits; ++bit) reversed = 2 * reversed + (next >> bit & 1);
        code[0][*byte] = code[1][*byte ^ 255] = u16(reversed);
        length[0][*byte] = length[1][*byte ^ 255] = u8(bits);
        for (u32 at = reversed; at < 1 << kLongest; at += 1 << bits)
          entry[at] = u16(*byte << 8 | bits);
      }
    }
  }
};

__attribute__((noinline)) const ByteCode& byte_code(size_t density) {
  static const auto codes = [] {
    std::vector<ByteCode> all(kDensities);
    for (int i = 0; i < kDensities; ++i) all[i].assign(kCodesOfLength[i]);
    return all;
  }();
  return codes[density - 1];
}

// It writes up to 8 bytes past its last bit. At most 56 bits may be put between two flushes.
struct BitWriter {
  char* at;
  u64 held = 0, count = 0;

  TALLYMARK_INLINE void put(u64 value, u64 bits) {
    held |= value << count;
    count += bits;
  }
  TALLYMARK_INLINE void flush() {
    std::memcpy(at, &held, 8);
    at += count / 8;
    held >>= count & 56;
    count &= 7;
  }
  // That many zeros, a one, and the low `bits` bits of the value.
  TALLYMARK_INLINE void put_run(u64 zeros, u64 value, u64 bits) {
    for (; zeros > 24; zeros -= 24) put(0, 24), flush();
    put((2 * (value & ((u64(1) << bits) - 1)) + 1) << zeros, zeros + 1 + bits);
    flush();
  }
  std::string_view since(const char* start) const { return {start, at + (count > 0)}; }
};

// Past its end it reads zeros, and `finish` then refuses it.
struct BitReader {
  std::string_view data;
  size_t at = 0;

  // At least the next 57 bits.
  TALLYMARK_INLINE u64 peek() const {
    if (at / 8 + 8 <= data.size()) [[likely]]
      return load<u64>(data.data() + at / 8) >> at % 8;
    return last_bytes(data, at / 8) >> at % 8;
  }
  static __attribute__((noinline)) u64 last_bytes(std::string_view data, size_t from) {
    u64 word = 0;
    if (from < data.size()) std::memcpy(&word, data.data() + from, data.size() - from);
    return word;
  }
  u64 take(u64 bits) {
    const u64 value = peek() & ((u64(1) << bits) - 1);
    at += bits;
    return value;
  }
  // A run of zeros that a one ends, and then `bits` more bits: the run's length, followed by those.
  TALLYMARK_INLINE u64 take_run(u64 bits) {
    u64 zeros = 0, next;
    while (!((next = peek()) & 0xffffff)) [[unlikely]] {
      zeros += 24, at += 24;
      if (at / 8 > data.size() || zeros >> 28) throw FormatError("a coded table ends early");
    }
    const u64 more = std::countr_zero(next);
    at += more + 1 + bits;
    return (zeros + more) << bits | (next >> more >> 1 & ((u64(1) << bits) - 1));
  }
  void finish() const {
    if (at > 8 * data.size()) throw FormatError("a coded table ends early");
    if (at + 8 <= 8 * data.size() || peek()) throw FormatError("a coded table has bytes left over");
  }
};

// How many low bits of each gap are written as they are (Rice, 1979).
u64 plain_bits(size_t buckets, size_t rare) { return std::bit_width((buckets - rare) / rare) - 1; }

void put_gaps(BitWriter& writer, const u64* row, size_t width, u64 flip, size_t rare) {
  BitWriter out = writer;
  const u64 top = std::bit_width(rare + 1) - 1;
  out.put_run(top, rare + 1, top);
  const u64 bits = rare ? plain_bits(64 * width, rare) : 0;
  // Whether a word has another bit is hard to predict. So the words that have any are listed
  // first, and each one's bits are found with no branch but at its end.
  constexpr size_t kWords = 64;
  u32 places[64 * kWords + 4];
  for (size_t first = 0, next = 0; rare && first < width; first += kWords) {
    u32 busy[kWords];
    size_t words = 0, found = 0;
    for (size_t i = first; i < std::min(first + kWords, width); ++i) {
      busy[words] = u32(i);
      words += row[i] != flip;
    }
    for (size_t i = 0; i < words; ++i) {
      u64 word = row[busy[i]] ^ flip;
      do {
        for (int step = 0; step < 3; ++step) {
          places[found] = 64 * busy[i] + std::countr_zero(word | u64(1) << 63);
          found += word != 0;
          word &= word - 1;
        }
      } while (word);
    }
    for (size_t i = 0; i < found; next = places[i++] + 1)
      out.put_run((places[i] - next) >> bits, places[i] - next, bits);
  }
  writer = out;
}

void take_gaps(BitReader& reader, u64* row, size_t width) {
  BitReader in = reader;
  const size_t buckets = 64 * width;
  const u64 top = in.take_run(0);
  FieldReader::check(top <= 24, "a sparse row has too many bits");
  const size_t rare = (u64(1) << top) + in.take(top) - 1;
  FieldReader::check(rare < buckets / 16, "a sparse row has too many bits");
  const u64 bits = rare ? plain_bits(buckets, rare) : 0;
  for (size_t i = 0, place = 0; i < rare; ++i, ++place) {
    place += in.take_run(bits);
    if (place >= buckets) FieldReader::check(false, "a bit is past the end of its row");
    row[place / 64] |= u64(1) << place % 64;
  }
  reader = in;
}

void put_bytes(BitWriter& lane, const ByteCode& table, const u8* bytes, size_t size, bool flip) {
  BitWriter out = lane;
  const u16* codes = table.code[flip];
  const u8* lengths = table.length[flip];
  const auto put = [&](size_t i) { out.put(codes[bytes[i]], lengths[bytes[i]]); };
  size_t i = 0;
  for (; i + 4 <= size; i += 4) put(i), put(i + 1), put(i + 2), put(i + 3), out.flush();
  for (; i < size; ++i) put(i), out.flush();
  lane = out;
}

// Reads `kCount` bytes, at most four, from each lane.
template <size_t kCount>
TALLYMARK_INLINE void take_bytes(BitReader* lanes, const u16* entries, u8* __restrict out,
                                 size_t quarter) {
#pragma GCC unroll 4
  for (size_t lane = 0; lane < kLanes; ++lane) {
    u64 next = lanes[lane].peek();
    u32 sum = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < kCount; ++i) {
      const u32 entry = entries[next & ((1 << kLongest) - 1)];
      out[lane * quarter + i] = u8(entry >> 8);
      next >>= entry & 63;
      sum += entry;
    }
    lanes[lane].at += sum & 255;
  }
}

bool all_are(const u64* row, size_t width, u64 word) {
  return row[0] == word && !std::memcmp(row, row + 1, 8 * (width - 1));
}

// Sums within each byte, which a compiler can do in vectors with no instruction for counting bits.
size_t ones_in(const u64* words, size_t width) {
  constexpr u64 kEach = 0x0101010101010101, kPairs = 0x00ff00ff00ff00ff;
  size_t ones = 0;
  for (size_t first = 0; first < width; first += 28) {
    u64 sums = 0;
    for (size_t i = first; i < std::min(first + 28, width); ++i) {
      u64 x = words[i] - (words[i] >> 1 & 0x55 * kEach);
      x = (x & 0x33 * kEach) + (x >> 2 & 0x33 * kEach);
      sums += (x + (x >> 4)) & 0x0f * kEach;
    }
    ones += ((sums & kPairs) + (sums >> 8 & kPairs)) * 0x0001000100010001 >> 48;
  }
  return ones;
}

std::string pack(const u64* words, size_t rows, size_t width) {
  require(width && width <= 1 << 22, "a row of bits is too long");
  const size_t buckets = 64 * width, quarter = 8 * width / kLanes;
  // A byte takes at most 12 bits. A sparse row takes under half a bit a bucket, after its count.
  const size_t lane_room = rows * quarter * 3 / 2 + 16, gap_room = rows * (buckets / 16 + 16) + 16;
  const std::unique_ptr<char[]> room(new char[kLanes * lane_room + gap_room]);
  BitWriter lanes[kLanes], gaps{room.get() + kLanes * lane_room};
  for (size_t lane = 0; lane < kLanes; ++lane) lanes[lane].at = room.get() + lane * lane_room;
  for (const u64* row = words; row < words + rows * width; row += width) {
    const size_t ones = ones_in(row, width), rare = std::min(ones, buckets - ones);
    const size_t density = std::min<size_t>(16 * rare / buckets, kDensities);
    const u64 flip = 0 - u64(ones > rare);
    gaps.put(2 * density + (flip & 1), 4);
    gaps.flush();
    if (!density) put_gaps(gaps, row, width, flip, rare);
    for (size_t lane = 0; density && lane < kLanes; ++lane) {
      const u8* bytes = reinterpret_cast<const u8*>(row) + lane * quarter;
      put_bytes(lanes[lane], byte_code(density), bytes, quarter, flip);
    }
  }
  const std::string_view last = gaps.since(room.get() + kLanes * lane_room);
  std::string out;
  out.reserve(kLanes * (lanes[0].since(room.get()).size() * 9 / 8 + 8) + last.size());
  for (size_t lane = 0; lane < kLanes; ++lane)
    append_blob(out, lanes[lane].since(room.get() + lane * lane_room));
  out += last;
  return out;
}

void unpack(std::string_view coded, u64* words, size_t rows, size_t width) {
  require(width && width <= 1 << 22, "a row of bits is too long");
  const size_t quarter = 8 * width / kLanes;
  FieldReader fields{coded};
  BitReader lanes[kLanes];
  for (BitReader& lane : lanes) lane.data = fields.blob();
  BitReader gaps{fields.rest};
  for (u64* row = words; row < words + rows * width; row += width) {
    const bool flipped = gaps.take(1);
    if (const size_t density = gaps.take(3)) {
      const u16* entries = byte_code(density).entry;
      u8* bytes = reinterpret_cast<u8*>(row);
      // No byte's code is under a bit, so a short file cannot ask for much work.
      if (lanes[0].at + quarter > 8 * lanes[0].data.size())
        throw FormatError("a coded table ends early");
      size_t i = 0;
      for (; i + 4 <= quarter; i += 4) take_bytes<4>(lanes, entries, bytes + i, quarter);
      if (i < quarter) take_bytes<2>(lanes, entries, bytes + i, quarter);
    } else {
      take_gaps(gaps, row, width);
    }
    for (size_t i = 0; flipped && i < width; ++i) row[i] = ~row[i];
  }
  for (const BitReader& lane : lanes) lane.finish();
  gaps.finish();
}

// Runs the same code, compiled for newer instructions unless the portable kernels are chosen.
#ifdef __x86_64__
template <class Work>
__attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt"), flatten)) auto with_avx2(Work work) {
  return work();
}
#endif

template <class Work>
auto on_chosen(Work work) {
#ifdef __x86_64__
  if (&kernels() != &kPortable) return with_avx2(work);
#endif
  return work();
}

}  // namespace

std::pair<size_t, size_t> full_and_used(const u64* words, size_t rows, size_t width) {
  size_t full = 0, used = rows;
  while (full < rows && all_are(words + full * width, width, ~u64(0))) ++full;
  while (used > full && all_are(words + (used - 1) * width, width, 0)) --used;
  return {full, used};
}

size_t count_ones(const u64* words, size_t width) {
  return on_chosen([=] { return ones_in(words, width); });
}

std::string pack_bits(const u64* words, size_t rows, size_t width) {
  return on_chosen([=] { return pack(words, rows, width); });
}

void unpack_bits(std::string_view coded, u64* words, size_t rows, size_t width) {
  on_chosen([=] { unpack(coded, words, rows, width); });
}

}  // namespace tallymark

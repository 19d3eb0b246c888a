// Compares every form of the kernels with the portable one, and the fingerprints with the vectors
// in docs/keys.md, whose path is the argument. Prints a digest of what the kernels computed, which
// must be the same on every architecture. scripts/check_portability.sh builds and runs this.
#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <functional>
#include <random>

#include "distinct/packing.hpp"
#include "hash/hasher.hpp"
#include "keys/flat.hpp"
#include "keys/nested.hpp"
#include "simd/kernels.hpp"
#include "simd/loops.hpp"

#ifdef __x86_64__
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <simde/x86/avx512.h>
#define TARGET
#include "simd/avx512.cpp"
#endif

namespace tallymark {
namespace {

int failures = 0;

void expect(bool holds, const std::string& what) {
  if (holds) return;
  std::fprintf(stderr, "FAILED: %s\n", what.c_str());
  ++failures;
}

// Each trial runs one kernel on `count` inputs and returns all that it wrote. Buffers have just
// the room that kernels.hpp promises, so that a sanitizer sees any step beyond it.
using Words = std::vector<u64>;
using Random = std::mt19937_64;

Words draw(Random& random, size_t count) {
  Words words(count);
  for (u64& word : words) word = random();
  return words;
}

// Fingerprints on every level, where random ones would reach just the lowest few.
Words draw_levels(Random& random, size_t count) {
  Words words = draw(random, count);
  for (u64& word : words) word >>= random() % 64;
  return words;
}

void append(Words& all, const Words& part, size_t count) {
  all.push_back(count);
  all.insert(all.end(), part.begin(), part.begin() + std::ptrdiff_t(count));
}

Words try_mix(const Kernels& form, Random& random, size_t count) {
  Words in = draw(random, count), out(count);
  form.mix(in.data(), count, random(), out.data());
  form.mix(in.data(), count, random(), in.data());
  append(out, in, count);
  return out;
}

Words try_join(const Kernels& form, Random& random, size_t count) {
  const Words blanks = draw(random, 2);
  Words cells = draw(random, count), rows = draw(random, count);
  for (u64& cell : cells) cell = cell % 5 < 2 ? blanks[cell % 5] : cell;
  form.join(cells.data(), count, random(), blanks.data(), rows.data());
  return rows;
}

template <bool kMix>
Words try_keep_low(const Kernels& form, Random& random, size_t count) {
  const Words in = draw(random, count);
  const u64 tag = random(), last = count ? in.back() : 1, first = count ? in.front() : 1;
  Words all, out(count + kVectorSlack), ceilings{0, ~u64(0) >> 4, ~u64(0) >> 1, ~u64(0)};
  // The word whose mix is least shows a rough test that falls just short.
  const auto less = [&](u64 a, u64 b) { return mix(a ^ tag) < mix(b ^ tag); };
  for (u64 value : {first, last, count ? *std::min_element(in.begin(), in.end(), less) : 1}) {
    const u64 edge = kMix ? mix(value ^ tag) : value;
    ceilings.insert(ceilings.end(), {edge, edge - 1});
  }
  for (u64 ceiling : ceilings) {
    append(all, out,
           kMix ? form.mix_keep_low(in.data(), count, tag, ceiling, out.data())
                : form.keep_low(in.data(), count, ceiling, out.data()));
  }
  return all;
}

Words try_set_bits(const Kernels& form, Random& random, size_t count) {
  const int levels = 1 + int(random() % 54), log_buckets = 6 + int(random() % 5);
  Words matrix(size_t(levels) << (log_buckets - 6));
  form.set_bits(draw_levels(random, count).data(), count, levels, log_buckets, matrix.data());
  return matrix;
}

Words try_place_in_tower(const Kernels& form, Random& random, size_t count) {
  const int log_buckets = int(random() % 24);
  Words in = draw_levels(random, count), all;
  for (size_t i = 0; i < count; i += 3) in[i] = ~u64(0) >> random() % 64;  // these round upwards
  std::vector<u32> cells(count);
  std::vector<i32> signs(count);
  form.place_in_tower(in.data(), count, log_buckets, cells.data(), signs.data());
  for (size_t i = 0; i < count; ++i) {
    expect(cells[i] == loops::cell_of(in[i], loops::kTowerLevels, log_buckets), "a tower's cell");
    all.push_back(u64(cells[i]) << 32 | u32(signs[i]));
  }
  return all;
}

Words try_versines(const Kernels& form, Random& random, size_t count) {
  const auto reals = [&](double scale) {
    std::vector<double> values(count);
    for (double& value : values) value = double(i64(random())) * scale;
    return values;
  };
  const auto values = reals(0x1p-40), small = reals(0x1p-63), large = reals(0x1p-50);
  const std::vector<float> first(small.begin(), small.end()), second(large.begin(), large.end());
  Words all;
  for (double turn : {0.0, 1e-9, 0.37, 1e6}) {
    double sums[2] = {0.25, -3};
    form.versines(values.data(), first.data(), second.data(), count, turn, sums);
    for (double sum : sums) all.push_back(std::bit_cast<u64>(sum));
  }
  return all;
}

Words try_sort_lanes(const Kernels& form, Random& random, size_t) {
  Words block = draw(random, kSortedRows * kSortLanes);
  form.sort_lanes(reinterpret_cast<i64*>(block.data()));
  return block;
}

Words try_merge_lanes(const Kernels& form, Random& random, size_t count) {
  const size_t rows = kSortedRows << (1 + count % 5);
  Words block = draw(random, rows * kSortLanes);
  i64* words = reinterpret_cast<i64*>(block.data());
  for (size_t at = 0; at < rows; at += kSortedRows) form.sort_lanes(words + at * kSortLanes);
  for (size_t run = 2 * kSortedRows; run <= rows; run *= 2) {
    for (size_t at = 0; at < rows; at += run) form.merge_lanes(words + at * kSortLanes, run);
  }
  for (size_t at = kSortLanes; at < block.size(); ++at)
    expect(words[at - kSortLanes] <= words[at], "a column is not sorted");
  return block;
}

Words try_find_newlines(const Kernels& form, Random& random, size_t count) {
  Words all;
  for (u64 one_in : {1, 2, 30, 100000}) {
    std::vector<u8> text(count);
    for (u8& byte : text) byte = random() % one_in ? u8('\n' ^ 1 << random() % 8) : u8('\n');
    std::vector<u32> out(size_t(std::count(text.begin(), text.end(), '\n')) + kVectorSlack);
    const size_t found = form.find_newlines(text.data(), count, u32(random() >> 33), out.data());
    append(all, {out.begin(), out.end()}, found);
  }
  return all;
}

struct Trial {
  const char* kernel;
  Words (*run)(const Kernels&, Random&, size_t);
};

constexpr Trial kTrials[] = {{"mix", try_mix},
                             {"join", try_join},
                             {"keep_low", try_keep_low<false>},
                             {"mix_keep_low", try_keep_low<true>},
                             {"set_bits", try_set_bits},
                             {"place_in_tower", try_place_in_tower},
                             {"versines", try_versines},
                             {"find_newlines", try_find_newlines},
                             {"sort_lanes", try_sort_lanes},
                             {"merge_lanes", try_merge_lanes}};
static_assert(sizeof(Kernels) == sizeof(void*) * (1 + std::size(kTrials)), "a kernel has no trial");

Words outcome(const Trial& trial, const Kernels& form, size_t count) {
  Random random(count);
  return trial.run(form, random, count);
}

void check_kernels() {
  std::vector<const Kernels*> forms = supported_kernels();
#ifdef __x86_64__
  if (forms.back() != &kAvx512) forms.push_back(&kAvx512);  // emulated, so it runs anywhere
#endif
  for (const Trial& trial : kTrials) {
    u64 digest = 0;
    for (size_t count = 0; count <= 530; ++count) {
      const Words expected = outcome(trial, kPortable, count);
      for (u64 word : expected) digest = mix(digest + word + 1);
      for (const Kernels* form : forms) {
        expect(outcome(trial, *form, count) == expected,
               std::string(form->name) + " " + trial.kernel + " of " + std::to_string(count));
      }
    }
    std::printf("%-14s %016" PRIx64 "\n", trial.kernel, digest);
  }
  for (const Kernels* form : forms) std::fprintf(stderr, "Ran the %s kernels.\n", form->name);
}

// A key, as the one row of a column in one of the formats of keys/flat.hpp.
using Key = std::function<Keys(const Hasher&)>;

Key flat(std::string format, std::string bytes) {
  return [=](const Hasher& hasher) {
    const Strided values{reinterpret_cast<const u8*>(bytes.data()), 0};
    return Keys{flat_column(hasher, format, values, true), 0, 1};
  };
}

template <class T>
Key value(std::string format, const T& value) {
  return flat(format, {reinterpret_cast<const char*>(&value), sizeof value});
}

Key text(std::string bytes) { return flat("w:" + std::to_string(bytes.size()), bytes); }

Key tuple(std::vector<Key> parts) {
  return [=](const Hasher& hasher) {
    std::vector<Keys> columns;
    for (const Key& part : parts) columns.push_back(part(hasher));
    return combination(hasher, columns, 1);
  };
}

std::string digits(size_t times) {
  std::string all;
  while (times--) all += "0123456789";
  return all;
}

// Each key under the expression that the page gives for it.
std::vector<std::pair<std::string, Key>> vectors() {
  return {
      {"0", value("g", -0.0)},
      {"1", value("?", true)},
      {"-1", value("c", i8(-1))},
      {"2**63 - 1", value("l", INT64_MAX)},
      {"-(2**63)", value("g", -0x1p63)},
      {"2**63", value("g", 0x1p63)},
      {"2**64 - 1", value("L", UINT64_MAX)},
      {"-(2**127)", value("_pli128", u128(1) << 127)},
      {"1e300", value("g", 1e300)},
      {"0.5", value("e", u16(0x3800))},
      {"-0.1", value("g", -0.1)},
      {R"(float("inf"))", value("f", INFINITY)},
      {R"(Decimal("0.5"))", value("d:9,3,32", i32(500))},
      {R"(Decimal("-12.50"))", value("d:9,2", i128(-1250))},
      {R"(Decimal("1844674407370955161.6"))", value("d:38,2", i128(10) << 64)},
      {R"(Decimal("1e30"))", value("d:9,-30", i128(1))},
      {R"("")", text("")},
      {R"("a")", text("a")},
      {R"("tally")", text("tally")},
      {R"("é€😀")", value("W:4", U"é€😀")},
      {R"(b"\xff")", text("\xff")},
      {R"("\ud800")", value("W:1", u32(0xD800))},
      {R"("0123456789" * 2)", text(digits(2))},
      {R"("0123456789" * 10)", text(digits(10))},
      {R"("0123456789" * 20)", text(digits(20))},
      {R"("0123456789" * 200)", text(digits(200))},
      {"UUID(int=255)", flat("uuid", std::string(15, '\0') + "\xff")},
      {"date(1970, 1, 1)", value("tdD", i32(0))},
      {"date(9999, 12, 31)", value("Ms:86400", i64(2932896))},
      {"datetime(1969, 12, 31, 23, 59, 59, 750000)", value("tsm:", i64(-250))},
      {"timedelta(seconds=-1.5)", value("tDn", i64(-1500000000))},
      {"time(12, 30)", value("tts", i32(45000))},
      {"()", tuple({})},
      {"(None,)", tuple({value("f", NAN)})},
      {R"(("ab", "c"))", tuple({text("ab"), text("c")})},
      {R"(("a", "bc"))", tuple({text("a"), text("bc")})},
      {R"((1, (None, "a")))", tuple({value("s", i16(1)), tuple({value("f", NAN), text("a")})})},
  };
}

// Rows from nearly empty to nearly full come back, and have one code on every architecture.
void check_packing() {
  Random random(1);
  u64 digest = 0;
  for (size_t width : {1, 2, 256}) {
    constexpr size_t kRows = 65;
    Words words(kRows * width), found(words.size());
    for (size_t bit = 0; bit < 64 * words.size(); ++bit)
      words[bit / 64] |= u64(random() % 64 < bit / 64 / width) << bit % 64;
    const std::string code = pack_bits(words.data(), kRows, width);
    unpack_bits(code, found.data(), kRows, width);
    expect(found == words, "packed bits come back changed");
    for (const char byte : code) digest = mix(digest + u8(byte) + 1);
  }
  std::printf("pack_bits %016" PRIx64 "\n", digest);
}

void check_vectors(const char* path) {
  std::ifstream file(path);
  std::vector<std::string> rows;
  bool in_section = false;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("#")) in_section = line == "### Test vectors";
    if (in_section && line.starts_with("| `")) rows.push_back(line);
  }
  const auto keys = vectors();
  expect(rows.size() == keys.size(), "the page and this program list different numbers of keys");
  for (const auto& [expression, key] : keys) {
    std::string row = "| `" + expression + "` |";
    for (u64 seed : {u64(0), u64(7), ~u64(0)}) {
      u64 fingerprint;
      key(Hasher(seed)).hash(0, 1, &fingerprint);
      char cell[32];
      std::snprintf(cell, sizeof cell, " `%016" PRIx64 "` |", fingerprint);
      row += cell;
    }
    expect(std::find(rows.begin(), rows.end(), row) != rows.end(), "the page lacks " + row);
  }
  std::fprintf(stderr, "Ran %zu fingerprint vectors.\n", keys.size());
}

}  // namespace
}  // namespace tallymark

int main(int count, char** arguments) {
  if (count != 2) {
    std::fprintf(stderr, "usage: check_kernels docs/keys.md\n");
    return 2;
  }
  tallymark::check_kernels();
  tallymark::check_packing();
  tallymark::check_vectors(arguments[1]);
  return tallymark::failures > 0;
}

#include "heavy/recovery.hpp"

#include "simd/kernels.hpp"

namespace tallymark {
namespace {

constexpr u64 kExcess = 59, kPrime = 0 - kExcess;  // the largest prime below 2^64

TALLYMARK_INLINE u64 reduced(u64 x) { return x >= kPrime ? x - kPrime : x; }
TALLYMARK_INLINE u64 minus(u64 a, u64 b) { return a - b - (kExcess & (0 - u64(a < b))); }

TALLYMARK_INLINE u64 times(u64 a, u64 b) {
  u128 product = u128(a) * b;
  for (int fold = 0; fold < 3; ++fold) product = (product >> 64) * kExcess + u64(product);
  return reduced(u64(product));
}

u64 residue(i64 value) { return value < 0 ? kPrime - magnitude(value) : u64(value); }

u64 inverse(u64 x) {
  if (x == 1 || x == kPrime - 1) return x;
  u64 result = 1;
  for (u64 power = kPrime - 2; power; power >>= 1, x = times(x, x)) {
    if (power & 1) result = times(result, x);
  }
  return result;
}

// Three more hashes of a fingerprint: two place it, and one checks it.
struct Hashes {
  u64 first, second, check;

  TALLYMARK_INLINE size_t cell(size_t row, size_t width) const {
    const u64 word = row < 2 ? first : second;
    return row * width + (u64(u32(word >> 32 * (row % 2))) * width >> 32);
  }
};

constexpr u64 kSalt = 0x5DEECE66D;

u64 salt(u64 hash) { return kSalt + copy_salt(hash); }

Hashes hashes_of(u64 fingerprint) {
  return {mix(fingerprint ^ salt(0)), mix(fingerprint ^ salt(1)), mix(fingerprint ^ salt(2))};
}

TALLYMARK_INLINE void add(u64 fingerprint, Hashes hashes, i64 weight, size_t width,
                          RecoveryCell* cells) {
  u64 key = reduced(fingerprint), check = reduced(hashes.check);
  if (weight != 1) key = times(key, residue(weight)), check = times(check, residue(weight));
  // To add x modulo the prime, subtract prime - x, which takes only one comparison.
  key = kPrime - key, check = kPrime - check;
  for (size_t row = 0; row < kRecoveryRows; ++row) {
    RecoveryCell& cell = cells[hashes.cell(row, width)];
    cell = {cell.count + u64(weight), minus(cell.key_sum, key), minus(cell.check, check)};
  }
}

}  // namespace

void add_to_table(const Keys& keys, const i64* weights, size_t width, RecoveryCell* cells) {
  alignas(64) u64 hashed[3][kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (u64 hash = 0; hash < 3; ++hash) kernels().mix(block, count, salt(hash), hashed[hash]);
    for (size_t i = 0; i < count; ++i) {
      const Hashes hashes{hashed[0][i], hashed[1][i], hashed[2][i]};
      add(block[i], hashes, weights ? weights[first + i] : 1, width, cells);
    }
  });
}

void add_to_level_tables(const Keys& keys, const i64* weights, Polynomial rank, size_t levels,
                         size_t width, RecoveryCell* cells) {
  u64 ranks[kBlock];
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    rank.at(block, count, ranks);
    for (size_t i = 0; i < count; ++i) {
      const size_t level = std::min(size_t(kFieldBits - std::bit_width(ranks[i])), levels - 1);
      add(block[i], hashes_of(block[i]), weights ? weights[first + i] : 1, width,
          cells + level * kRecoveryRows * width);
    }
  });
}

void add_tables(RecoveryCell* cells, const RecoveryCell* other, size_t count, bool subtract) {
  for (size_t i = 0; i < count; ++i) {
    const RecoveryCell a = cells[i], b = other[i];
    cells[i] = {subtract ? a.count - b.count : a.count + b.count,
                minus(a.key_sum, subtract ? b.key_sum : kPrime - b.key_sum),
                minus(a.check, subtract ? b.check : kPrime - b.check)};
  }
}

Peeled peel(size_t width, RecoveryCell* cells) {
  const size_t size = kRecoveryRows * width;
  Peeled found;
  std::vector<size_t> waiting(size);
  for (size_t at = 0; at < size; ++at) waiting[at] = at;
  // A valid table never yields more keys than it has cells. Stopping there keeps a forged table
  // from looping for ever.
  while (!waiting.empty() && found.totals.size() < size) {
    const size_t at = waiting.back();
    waiting.pop_back();
    const i64 total = i64(cells[at].count);
    if (!total || total == INT64_MIN) continue;
    const u64 key = times(cells[at].key_sum, inverse(residue(total)));
    for (const u64 fingerprint : {key, key < kExcess ? key + kPrime : key}) {
      const Hashes hashes = hashes_of(fingerprint);
      if (hashes.cell(at / width, width) != at) continue;
      if (times(reduced(hashes.check), residue(total)) != cells[at].check) continue;
      found.fingerprints.push_back(fingerprint);
      found.totals.push_back(total);
      add(fingerprint, hashes, -total, width, cells);
      for (size_t row = 0; row < kRecoveryRows; ++row) waiting.push_back(hashes.cell(row, width));
      break;
    }
  }
  return found;
}

}  // namespace tallymark

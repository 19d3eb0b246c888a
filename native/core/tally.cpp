#include "core/tally.hpp"

#include "core/index.hpp"

namespace tallymark {
namespace {

// Counts a dictionary's codes, and then tallies the first row of each, since entries may be equal.
std::optional<Tally> tally_codes(const Keys& keys, Coded coded, size_t limit) {
  std::vector<u32> counts(coded.values->size + 1);
  auto firsts = std::make_shared<Picked>(keys);
  const i64* const codes = coded.codes + keys.start;
  const auto count_of = [&](size_t row) -> u32& {
    return counts[size_t(std::max<i64>(codes[row], -1) + 1)];
  };
  for (size_t row = 0; row < keys.size; ++row) {
    if (!count_of(row)++) firsts->rows.push_back(u32(row));
  }
  Buffer<i64> totals;
  for (const u32 row : firsts->rows) {
    totals.push_back(count_of(row));
    keys.hash(row, 1, &firsts->fingerprints.emplace_back());
  }
  firsts->may_miss = keys.column->may_miss;
  return tally(all_of(firsts), totals.data(), limit);
}

}  // namespace

std::optional<Tally> tally(const Keys& keys, const i64* weights, size_t limit) {
  require(keys.size < UINT32_MAX, "too many keys in one batch");
  const Coded coded = weights ? Coded{} : keys.column->coded();
  if (coded.values && 4 * coded.values->size < keys.size) return tally_codes(keys, coded, limit);
  auto column = std::make_shared<Picked>(keys);
  Buffer<i64> totals;
  Index index;
  size_t size = 0;
  u64 buffer[kBlock];
  for (size_t first = 0; first < keys.size; first += kBlock) {
    const size_t count = std::min(kBlock, keys.size - first);
    if (size + count > index.room()) {
      index.rebuild(column->fingerprints.data(), size, std::min(4 * (size + count), keys.size));
      column->fingerprints.resize(index.room());
      column->rows.resize(index.room());
      totals.resize(index.room());
    }
    const u64* block = keys.block(first, count, buffer);
    u64* fingerprints = column->fingerprints.data();
    for (size_t i = 0; i < count; ++i) {
      u32& slot = index.slot(block[i], fingerprints);
      if (!slot) {
        fingerprints[size] = block[i];
        column->rows[size] = u32(first + i);
        totals[size] = 0;
        slot = u32(++size);
      }
      totals[slot - 1] = i64(u64(totals[slot - 1]) + u64(weights ? weights[first + i] : 1));
    }
    if (size > limit) return std::nullopt;
  }
  column->fingerprints.resize(size);
  column->rows.resize(size);
  totals.resize(size);
  column->may_miss = keys.column->may_miss;
  return Tally{all_of(column), std::move(totals)};
}

}  // namespace tallymark

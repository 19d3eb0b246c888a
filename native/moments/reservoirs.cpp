#include "moments/reservoirs.hpp"

#include "core/index.hpp"
#include "hash/mix.hpp"

namespace tallymark {
namespace {

// Item t replaces a reservoir's item with chance 1 / t, so the item at `place` is still held after
// item t with chance place / t. One random draw therefore gives the time of the next replacement,
// with no coin flip for each item.
i64 held_until(u64 salt, i64 place) {
  const double uniform = double(i64(mix(salt + u64(place) * kGolden) >> 11) + 1) * 0x1p-53;
  const double until = double(place) / uniform;
  return until < 0x1p63 ? std::max(i64(until), place) : INT64_MAX;
}

}  // namespace

void update_reservoirs(const Keys& keys, const i64* weights, u64 salt, i64 length,
                       Reservoirs reservoirs) {
  // Everything is allocated before anything is written.
  std::vector<u64> rows(keys.size), sampled(reservoirs.size);
  std::vector<i64> ends(weights ? keys.size : 0), later(keys.size), totals(reservoirs.size + 1);
  std::vector<u32> taken_from(reservoirs.size), slots(reservoirs.size);
  Index index;
  index.rebuild(nullptr, 0, reservoirs.size);
  keys.hash(0, keys.size, rows.data());
  i64 added = weights ? 0 : i64(keys.size);
  for (size_t row = 0; row < ends.size(); ++row) ends[row] = added += weights[row];

  constexpr u32 kEarlier = UINT32_MAX;
  u32 different = 0;
  for (size_t j = 0; j < reservoirs.size; ++j) {
    const u64 own_salt = mix(salt ^ copy_salt(j));
    i64 place = 0;
    while (reservoirs.holds[j] < length + added) {
      place = reservoirs.holds[j] + 1;
      reservoirs.holds[j] = held_until(own_salt, place);
    }
    taken_from[j] = kEarlier;
    if (place > length) {
      const i64 item = place - length;
      const size_t row =
          weights ? std::lower_bound(ends.begin(), ends.end(), item) - ends.begin() : item - 1;
      taken_from[j] = u32(row);
      reservoirs.keys[j] = rows[row];
      reservoirs.counts[j] = weights ? ends[row] - item + 1 : 1;
    }
    u32& slot = index.slot(reservoirs.keys[j], sampled.data());
    if (!slot) sampled[different] = reservoirs.keys[j], slot = ++different;
    slots[j] = slot;
  }

  // Walk backwards to find the weight that each sampled key has after each of its rows. totals[0]
  // collects the keys that no reservoir holds.
  for (size_t row = keys.size; row--;) {
    i64& total = totals[index.slot(rows[row], sampled.data())];
    later[row] = total;
    total += weights ? weights[row] : 1;
  }
  for (size_t j = 0; j < reservoirs.size; ++j)
    reservoirs.counts[j] += taken_from[j] == kEarlier ? totals[slots[j]] : later[taken_from[j]];
}

}  // namespace tallymark

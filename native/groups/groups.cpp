#include "groups/groups.hpp"

#include <numeric>
#include <utility>

#include "simd/loops.hpp"

namespace tallymark {
namespace {

constexpr size_t kSearched = 16, kNamed = 4, kSparse = 16384, kAhead = 8, kRowsAnEntry = 8;

// A list is indexed afresh for a run of rows, if it has at most this many keys for each row.
constexpr size_t kReindexed = 12;

// Sets the bit of each of the `kept` rows in its group's matrix. The rows whose group has no matrix
// yet are left in `kept`, and their number is returned.
size_t set_bits_by_group(const u64* fingerprints, const i64* groups, size_t count, int log_buckets,
                         u64* const* matrices, u32* kept, size_t kept_count) {
  // A double's exponent counts the leading zeros, in a loop that any processor can vectorise.
  constexpr u64 kTwoTo52 = u64(0x433) << 52;
  constexpr int kLast = GroupKeys::kLevels - 1;
  u64 cells[kBlock];
  for (size_t i = 0; i < count; ++i) {
    const double top =
        std::bit_cast<double>(fingerprints[i] >> (63 - kLast) | 1 | kTwoTo52) - 0x1p52;
    const u64 level = 1023 + kLast - (std::bit_cast<u64>(top) >> 52);
    cells[i] = level << log_buckets | (fingerprints[i] & ((u64(1) << log_buckets) - 1));
  }
  // Every word is asked for before any is written, so that the cache misses overlap.
  u64* words[kBlock];
  size_t left = 0, found = 0;
  for (size_t at = 0; at < kept_count; ++at) {
    const u32 i = kept[at];
    if (u64* matrix = matrices[groups[i]]) [[likely]] {
      __builtin_prefetch(words[found] = matrix + cells[i] / 64);
      cells[found++] = cells[i];
    } else {
      kept[left++] = i;
    }
  }
  for (size_t i = 0; i < found; ++i) *words[i] |= u64(1) << cells[i] % 64;
  return left;
}

template <class Slots>
TALLYMARK_INLINE u32& free_slot(Slots& slots, u64 fingerprint) {
  const size_t mask = slots.size() - 1;
  size_t at = fingerprint & mask;
  while (slots[at]) at = (at + 1) & mask;
  return slots[at];
}

}  // namespace

void Groups::look_up(const Keys& keys, i64* out) {
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    // While groups are few, a very sparse index costs little, and hardly ever probes twice.
    if (const size_t room = size() + count + std::min(8 * size(), kSparse); room > index_.room()) {
      index_.rebuild(fingerprints.data(), size(), room + size());
    }
    i64* __restrict numbers = out + first;
    for (size_t i = 0;
         (i += index_.find_all(block + i, count - i, fingerprints.data(), numbers + i)) < count;) {
      keys.name(first + i, {names_});
      ends_.push_back(names_.size());
      fingerprints.push_back(block[i]);
      rows.push_back(0);
      index_.slot(block[i], fingerprints.data()) = u32(size());
    }
  });
}

// Each entry of a dictionary is looked up once, at the first row that has it.
void Groups::look_up_codes(const Keys& keys, const i64* codes, size_t entries, i64* out) {
  std::vector<i64> known(entries + 1, -1);
  i64* numbers = known.data() + 1;
  for (size_t row = 0, count = keys.size; row < count; ++row) {
    i64& number = numbers[std::max<i64>(codes[row], -1)];
    if (number < 0) [[unlikely]]
      look_up(keys.slice(row, 1), &number);
    out[row] = number;
  }
}

void Groups::number(const Keys& keys, const i64* counts, i64* out) {
  const auto [values, codes] = keys.column->coded();
  if (values && values->size * kRowsAnEntry <= keys.size) {
    look_up_codes(keys, codes + keys.start, values->size, out);
  } else {
    look_up(keys, out);
  }
  i64* __restrict totals = rows.data();
  for (size_t row = 0, count = keys.size; row < count; ++row) {
    totals[out[row]] += counts ? counts[row] : 1;
  }
}

i64 Groups::find(u64 fingerprint) {
  return size() ? i64(index_.slot(fingerprint, fingerprints.data())) - 1 : -1;
}

std::string_view Groups::name(size_t group) const {
  const size_t start = group ? ends_.at(group - 1) : 0;
  return {names_.data() + start, ends_.at(group) - start};
}

size_t Groups::nbytes() const { return 24 * rows.capacity() + names_.size() + index_.nbytes(); }

std::optional<PlainNames> Groups::plain_names(const i64* groups, size_t count) const {
  PlainNames out;
  for (size_t i = 0; i < count; ++i) {
    std::string_view rest = name(size_t(groups[i]));
    const Type type = Type(rest[0]);
    out.present.push_back(type != Type::kMissing);
    if (type == Type::kMissing) {
      out.words.push_back(i64(out.text.size()));
      continue;
    }
    if (out.type == Type::kMissing) out.type = type;
    if (type != out.type || (type != Type::kText && type != Type::kInteger)) return std::nullopt;
    // The type and the size come first.
    do rest.remove_prefix(1);
    while (rest[0] & 128);
    rest.remove_prefix(1);
    if (type == Type::kText) {
      out.words.push_back(i64((out.text += rest).size()));
      continue;
    }
    if (rest.size() > sizeof(i64)) return std::nullopt;
    i64 value = !rest.empty() && rest.back() & 128 ? -1 : 0;
    std::memcpy(&value, rest.data(), rest.size());
    out.words.push_back(value);
  }
  if (out.type == Type::kMissing) return std::nullopt;
  return out;
}

// The arguments of `add`, and its result.
struct GroupKeys::Rows {
  const Keys& keys;
  const i64 *groups, *weights, *masses;
  bool zeros;
  Buffer<i64> crowded;

  u64 weight(size_t row) const { return weights ? u64(weights[row]) : 1; }
  u64 mass(size_t row) const { return masses ? u64(masses[row]) : magnitude(i64(weight(row))); }
};

// Some rows of one group. `rows` is null if there are no weights or names to look up.
struct GroupKeys::Run {
  const u64* fingerprints;
  const u32* rows;
  size_t size;

  size_t row(size_t i) const { return rows ? rows[i] : 0; }
  Run slice(size_t from, size_t count) const {
    return {fingerprints + from, rows ? rows + from : nullptr, count};
  }
};

// One list and its index, which stay in the cache from group to group.
struct GroupKeys::Scratch {
  Buffer<u64> words;
  Buffer<u32> slots;
};

GroupKeys::GroupKeys(size_t limit, bool named, size_t buckets)
    : limit_(limit),
      stride_(buckets ? 1
              : named ? kNamed
                      : 2),
      buckets_(buckets) {
  require(!buckets || (buckets >= 64 && std::has_single_bit(buckets)), "no matrix has this size");
}

GroupKeys::Members& GroupKeys::at(size_t group) {
  require(group < UINT32_MAX, "no such group");
  if (group >= members_.size()) members_.resize(group + 1);
  if (buckets_) matrices_.resize(members_.size());
  return members_[group];
}

TALLYMARK_INLINE u64* GroupKeys::find(Members& members, u64 fingerprint) const {
  u64* words = members.words.data();
  if (members.slots.empty()) {
    for (u64* end = words + members.words.size(); words != end; words += stride_) {
      if (*words == fingerprint) return words;
    }
    return nullptr;
  }
  const size_t mask = members.slots.size() - 1;
  for (size_t at = fingerprint & mask; members.slots[at]; at = (at + 1) & mask) {
    if (u64* key = words + members.slots[at] - 1; *key == fingerprint) return key;
  }
  return nullptr;
}

void GroupKeys::index(Members& members) const {
  const auto& words = members.words;
  members.slots.assign(std::bit_ceil(3 * words.size() / stride_), 0);
  for (size_t start = 0; start < words.size(); start += stride_) {
    free_slot(members.slots, words[start]) = u32(start + 1);
  }
}

u64* GroupKeys::append(Members& members, u64 fingerprint) const {
  auto& [words, slots, names, is_matrix] = members;
  const size_t start = words.size(), count = start / stride_ + 1;
  require(start < UINT32_MAX - kNamed, "a group has too many keys");
  if (start == words.capacity()) words.reserve((count + count / 2 + 1) * stride_);
  words.resize(start + stride_);
  words[start] = fingerprint;
  if (!slots.empty()) {
    if (2 * count > slots.size()) {
      index(members);
    } else {
      free_slot(slots, fingerprint) = u32(start + 1);
    }
  }
  return words.data() + start;
}

void GroupKeys::make_matrix(Members& members) {
  Members made{std::vector<u64>(matrix_words()), {}, {}, true};
  loops::set_bits(members.words.data(), members.words.size(), kLevels, std::countr_zero(buckets_),
                  made.words.data());
  nbytes_ += made.nbytes() - members.nbytes();
  std::swap(members, made);
  matrices_[size_t(&members - members_.data())] = members.words.data();
  ++matrix_count_;
}

TALLYMARK_INLINE void GroupKeys::add_one(Members& members, u64 fingerprint, const Rows& rows,
                                         size_t row) const {
  if (members.slots.empty() && members.words.size() > kSearched * stride_) index(members);
  u64* key = find(members, fingerprint);
  if (!key) {
    key = append(members, fingerprint);
    if (stride_ == kNamed) rows.keys.name(row, {members.names}), key[3] = members.names.size();
  }
  if (stride_ > 1) key[1] += rows.weight(row);
  if (stride_ > 2) key[2] += rows.mass(row);
}

// Indexes the group's list afresh in `scratch`, and adds the run there.
template <size_t kStride>
void GroupKeys::add_many(Members& members, const Run& run, const Rows& rows,
                         Scratch& scratch) const {
  size_t end = members.words.size();
  const size_t most = end / kStride + run.size;
  require(most * kStride < UINT32_MAX - kNamed, "a group has too many keys");
  scratch.words.resize(most * kStride);
  scratch.slots.assign(std::bit_ceil(most * (most < 512 ? 16 : 4)), 0);
  u64* __restrict words = scratch.words.data();
  u32* slots = scratch.slots.data();
  const size_t mask = scratch.slots.size() - 1;
  std::copy_n(members.words.data(), end, words);
  for (size_t start = 0; start < end; start += kStride) {
    free_slot(scratch.slots, words[start]) = u32(start + 1);
  }
  for (size_t i = 0; i < run.size; ++i) {
    // The key is put after the list, and a free slot points there. So no branch asks if it is new.
    const u64 fingerprint = run.fingerprints[i];
    words[end] = fingerprint;
    std::fill_n(words + end + 1, kStride - 1, 0);
    size_t at = fingerprint & mask, start;
    while (words[start = std::min<u32>(slots[at] - 1, u32(end))] != fingerprint) {
      at = (at + 1) & mask;
    }
    slots[at] = u32(start + 1);
    if constexpr (kStride > 1) words[start + 1] += rows.weight(run.row(i));
    if constexpr (kStride == kNamed) {
      words[start + 2] += rows.mass(run.row(i));
      if (start == end) {
        rows.keys.name(run.row(i), {members.names});
        words[start + 3] = members.names.size();
      }
    }
    end += (start == end) * kStride;
  }
  if (end > members.words.size()) members.slots = std::vector<u32>();
  members.words.assign(words, words + end);
}

void GroupKeys::add_run(size_t group, Run run, Rows& rows, Scratch& scratch) {
  Members& members = members_[group];
  while (run.size && !members.is_matrix) {
    // A list that can become a matrix takes no more than it needs for that.
    const Run part = run.slice(0, buckets_ ? std::min(run.size, 2 * limit_ + 1) : run.size);
    const size_t before = members.words.size(), full = limit_ * stride_;
    nbytes_ -= members.nbytes();
    if (part.size < 3 || before > kReindexed * part.size * stride_) {
      for (size_t i = 0; i < part.size; ++i) {
        add_one(members, part.fingerprints[i], rows, part.row(i));
      }
    } else if (stride_ == kNamed) {
      add_many<kNamed>(members, part, rows, scratch);
    } else {
      buckets_ ? add_many<1>(members, part, rows, scratch)
               : add_many<2>(members, part, rows, scratch);
    }
    nbytes_ += members.nbytes();
    if (before <= full && members.words.size() > full) {
      buckets_ ? make_matrix(members) : rows.crowded.push_back(i64(group));
    }
    run = run.slice(part.size, run.size - part.size);
  }
  if (run.size) {
    loops::set_bits(run.fingerprints, run.size, kLevels, std::countr_zero(buckets_),
                    members.words.data());
  }
}

// Sets the bits of rows whose group has a matrix. Calls visit(fingerprint, row) for each of the
// others that counts.
template <class Visit>
TALLYMARK_INLINE void GroupKeys::for_listed(const Rows& rows, Visit visit) {
  const u64 missing = rows.keys.hasher().missing();
  const bool may_miss = rows.keys.column->may_miss, may_skip = rows.weights && !rows.zeros;
  rows.keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    u32 kept[kBlock];
    size_t left = count;
    if (may_miss || may_skip) {
      left = 0;
      for (size_t i = 0; i < count; ++i) {
        kept[left] = u32(i);
        left += !(may_miss && block[i] == missing) && !(may_skip && !rows.weights[first + i]);
      }
    } else {
      std::iota(kept, kept + count, 0);
    }
    if (matrix_count_) {
      left = set_bits_by_group(block, rows.groups + first, count, std::countr_zero(buckets_),
                               matrices_.data(), kept, left);
    }
    for (size_t i = 0; i < left; ++i) visit(block[kept[i]], first + kept[i]);
  });
}

void GroupKeys::add_in_order(Rows& rows) {
  Scratch unused;
  for_listed(rows, [&](u64 fingerprint, size_t row) {
    const u32 only = u32(row);
    add_run(size_t(rows.groups[row]), {&fingerprint, &only, 1}, rows, unused);
  });
}

// Sorts the rows by group, so that each list is fetched once, and grows once.
void GroupKeys::add_by_group(Rows& rows) {
  std::vector<u32> starts(members_.size());
  for (size_t row = 0; row < rows.keys.size; ++row) ++starts[size_t(rows.groups[row])];
  u32 total = 0;
  for (size_t group = 0; group < starts.size(); ++group) {
    const bool listed = !buckets_ || !matrices_[group];
    total += listed * std::exchange(starts[group], total);
  }
  const bool looked_up = stride_ == kNamed || (stride_ > 1 && rows.weights);
  Buffer<u64> fingerprints(total);
  Buffer<u32> places(looked_up ? total : 0);
  std::vector<u32> ends = starts;
  for_listed(rows, [&, groups = rows.groups, next = ends.data(), sorted = fingerprints.data()](
                       u64 fingerprint, size_t row) {
    const u32 at = next[groups[row]]++;
    sorted[at] = fingerprint;
    if (looked_up) places[at] = u32(row);
  });
  const Run all{fingerprints.data(), looked_up ? places.data() : nullptr, total};
  Scratch scratch;
  for (size_t group = 0; group < starts.size(); ++group) {
    if (group + kAhead < starts.size()) __builtin_prefetch(members_[group + kAhead].words.data());
    add_run(group, all.slice(starts[group], ends[group] - starts[group]), rows, scratch);
  }
}

Buffer<i64> GroupKeys::add(const Keys& keys, const i64* groups, const i64* weights,
                           const i64* masses, bool zeros) {
  require(keys.size < UINT32_MAX, "too many keys in one batch");
  // A sign bit shows a number that is negative or new, in a loop that vectorises.
  u64 outside = 0;
  for (size_t row = 0; row < keys.size; ++row) {
    outside |= u64(groups[row]) | (members_.size() - 1 - u64(groups[row]));
  }
  if (outside >> 63) at(size_t(*std::max_element(groups, groups + keys.size, std::less<u64>())));
  Rows rows{keys, groups, weights, masses, zeros, {}};
  const bool sorts = matrix_count_ < members_.size() && 2 * keys.size > members_.size();
  sorts ? add_by_group(rows) : add_in_order(rows);
  return std::move(rows.crowded);
}

i64 GroupKeys::size(size_t group) const {
  if (group >= members_.size()) return 0;
  return members_[group].is_matrix ? -1 : i64(members_[group].words.size() / stride_);
}

GroupEntries GroupKeys::entries(const i64* groups, size_t count, bool sorted) const {
  GroupEntries out;
  size_t total = 0;
  for (size_t i = 0; i < count; ++i) {
    total += size_t(out.sizes.emplace_back(std::max<i64>(size(size_t(groups[i])), 0)));
  }
  out.fingerprints.resize(total);
  out.totals.resize(total);
  out.masses.resize(stride_ == kNamed ? total : 0);
  std::vector<std::pair<u64, size_t>> order;
  for (size_t i = 0, next = 0; i < count; ++i) {
    if (!out.sizes[i]) continue;
    const Members& members = members_[size_t(groups[i])];
    const auto copy = [&](size_t at) {
      const u64* key = members.words.data() + at;
      out.fingerprints[next] = key[0];
      out.totals[next] = stride_ > 1 ? i64(key[1]) : 1;
      if (stride_ == kNamed) {
        out.masses[next] = i64(key[2]);
        const size_t start = at ? key[-1] : 0;
        out.names.append(members.names, start, key[3] - start);
      }
      ++next;
    };
    order.clear();
    for (size_t at = 0; at < members.words.size(); at += stride_) {
      sorted ? void(order.emplace_back(members.words[at], at)) : copy(at);
    }
    std::sort(order.begin(), order.end());
    for (const auto& entry : order) copy(entry.second);
  }
  return out;
}

void GroupKeys::clear(size_t group) {
  require(!buckets_, "these groups are never cleared");
  Members none;
  std::swap(at(group), none);
  nbytes_ -= none.nbytes();
}

void GroupKeys::add_matrix(size_t group, const u64* matrix) {
  require(buckets_, "these groups have no matrices");
  Members& members = at(group);
  if (!members.is_matrix) make_matrix(members);
  for (size_t i = 0; i < matrix_words(); ++i) members.words[i] |= matrix[i];
}

}  // namespace tallymark

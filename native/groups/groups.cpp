#include "groups/groups.hpp"

#include <numeric>

#include "simd/loops.hpp"

namespace tallymark {
namespace {

constexpr size_t kSearched = 16, kNamed = 4, kSparse = 16384;

// Sets each key's bit in its group's matrix. Rows whose group has no matrix yet are listed in
// `others`, and their number is returned.
size_t set_bits_by_group(const u64* fingerprints, const i64* groups, size_t count, int log_buckets,
                         u64* const* matrices, u32* others) {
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
  size_t left = 0;
  for (size_t i = 0; i < count; ++i) {
    if (u64* matrix = matrices[groups[i]]) [[likely]] {
      matrix[cells[i] / 64] |= u64(1) << cells[i] % 64;
    } else {
      others[left++] = u32(i);
    }
  }
  return left;
}

}  // namespace

void Groups::number(const Keys& keys, const i64* counts, i64* out) {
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
    i64* __restrict totals = rows.data();
    if (counts) {
      for (size_t i = 0; i < count; ++i) totals[numbers[i]] += counts[first + i];
    } else {
      for (size_t i = 0; i < count; ++i) ++totals[numbers[i]];
    }
  });
}

i64 Groups::find(u64 fingerprint) {
  return size() ? i64(index_.slot(fingerprint, fingerprints.data())) - 1 : -1;
}

std::string_view Groups::name(size_t group) const {
  const size_t start = group ? ends_.at(group - 1) : 0;
  return {names_.data() + start, ends_.at(group) - start};
}

size_t Groups::nbytes() const { return 24 * rows.capacity() + names_.size() + index_.nbytes(); }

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

u64* GroupKeys::append(Members& members, u64 fingerprint) const {
  auto& [words, slots, names, is_matrix] = members;
  const size_t start = words.size(), count = start / stride_ + 1;
  require(start < UINT32_MAX - kNamed, "a group has too many keys");
  if (start == words.capacity()) words.reserve((count + count / 2 + 1) * stride_);
  words.resize(start + stride_);
  words[start] = fingerprint;
  if (count > kSearched) {
    size_t from = start;
    if (2 * count > slots.size()) slots.assign(std::bit_ceil(3 * count), 0), from = 0;
    for (const size_t mask = slots.size() - 1; from <= start; from += stride_) {
      size_t at = words[from] & mask;
      while (slots[at]) at = (at + 1) & mask;
      slots[at] = u32(from + 1);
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
}

Buffer<i64> GroupKeys::add(const Keys& keys, const i64* groups, const i64* weights,
                           const i64* masses, bool zeros) {
  Buffer<i64> crowded;
  const u64 missing = keys.hasher().missing();
  const bool may_miss = keys.column->may_miss;
  const int log_buckets = std::countr_zero(buckets_);
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    u64 greatest = 0;
    for (size_t i = 0; i < count; ++i) greatest |= u64(groups[first + i]);
    if (greatest >= members_.size()) {
      at(size_t(*std::max_element(groups + first, groups + first + count, std::less<u64>())));
    }
    // Rows whose group has a matrix are handled in a separate tight loop, so that their cache
    // misses overlap.
    u32 others[kBlock];
    size_t left = 0;
    if (buckets_ && !weights && !may_miss) {
      left = set_bits_by_group(block, groups + first, count, log_buckets, matrices_.data(), others);
    } else {
      std::iota(others, others + (left = count), 0);
    }
    for (size_t other = 0; other < left; ++other) {
      const size_t i = others[other], row = first + i;
      const i64 weight = weights ? weights[row] : 1;
      if ((may_miss && block[i] == missing) || (!weight && !zeros)) continue;
      Members& members = members_[size_t(groups[row])];
      if (members.is_matrix) {
        loops::set_bits(block + i, 1, kLevels, log_buckets, members.words.data());
        continue;
      }
      u64* key = find(members, block[i]);
      if (!key) {
        nbytes_ -= members.nbytes();
        key = append(members, block[i]);
        if (stride_ == kNamed) keys.name(row, {members.names}), key[3] = members.names.size();
        nbytes_ += members.nbytes();
        if (members.words.size() == (limit_ + 1) * stride_) {
          buckets_ ? make_matrix(members) : crowded.push_back(groups[row]);
        }
      }
      if (stride_ > 1) key[1] += u64(weight);
      if (stride_ > 2) key[2] += masses ? u64(masses[row]) : magnitude(weight);
    }
  });
  return crowded;
}

i64 GroupKeys::size(size_t group) const {
  if (group >= members_.size()) return 0;
  return members_[group].is_matrix ? -1 : i64(members_[group].words.size() / stride_);
}

GroupEntries GroupKeys::entries(const i64* groups, size_t count) const {
  GroupEntries out;
  std::vector<std::pair<u64, size_t>> order;
  for (size_t i = 0; i < count; ++i) {
    out.sizes.push_back(std::max<i64>(size(size_t(groups[i])), 0));
    if (!out.sizes.back()) continue;
    const Members& members = members_[size_t(groups[i])];
    order.clear();
    for (size_t at = 0; at < members.words.size(); at += stride_)
      order.emplace_back(members.words[at], at);
    std::sort(order.begin(), order.end());
    for (const auto& [fingerprint, at] : order) {
      const u64* key = members.words.data() + at;
      out.fingerprints.push_back(fingerprint);
      out.totals.push_back(stride_ > 1 ? i64(key[1]) : 1);
      if (stride_ < kNamed) continue;
      out.masses.push_back(i64(key[2]));
      const size_t start = at ? key[-1] : 0;
      out.names.append(members.names, start, key[3] - start);
    }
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

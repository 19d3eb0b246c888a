#include "heavy/counters.hpp"

namespace tallymark {

std::string_view Counters::name(size_t place) const {
  return {names_.data() + entries_[place].where, entries_[place].length};
}

size_t Counters::nbytes() const {
  return fingerprints_.capacity() * sizeof(u64) + entries_.capacity() * sizeof(Entry) +
         names_.capacity() + index_.nbytes();
}

i64 Counters::find(u64 fingerprint) {
  return size_ ? i64(index_.slot(fingerprint, fingerprints_.data())) - 1 : -1;
}

void Counters::make_room(size_t count) {
  if (count <= fingerprints_.size()) return;
  count = std::max(count, std::min(2 * fingerprints_.size(), 2 * kept_ + 1));
  fingerprints_.reserve(count);
  fingerprints_.resize(count);
  entries_.reserve(count);
  entries_.resize(count);
  if (count > index_.room()) index_.rebuild(fingerprints_.data(), size_, count);
}

// The entry's name is the last one, from `where` on. Names have 4 GB of memory in all.
void Counters::place_name(Entry& entry, size_t where) {
  if (names_.size() > UINT32_MAX) throw std::bad_alloc();
  entry.where = u32(where), entry.length = u32(names_.size() - where);
}

void Counters::append(u64 fingerprint, Entry entry, std::string_view name) {
  names_ += name;
  place_name(entry, names_.size() - name.size());
  index_.slot(fingerprint, fingerprints_.data()) = u32(size_ + 1);
  fingerprints_[size_] = fingerprint;
  entries_[size_] = entry;
  named_ = ++size_;
}

// Raises the ceiling to the upper bound of rank kept + 1, and drops the keys that do not pass it.
void Counters::prune() {
  // Most bounds are just above the ceiling, where counting finds the rank faster than selection.
  constexpr i64 kSteps = 64;
  size_t at_step[4][kSteps + 1] = {};
  for (size_t i = 0; i < size_; ++i) {
    ++at_step[i % 4][std::min(entries_[i].seen + entries_[i].slack - ceiling_, kSteps)];
  }
  i64 step = kSteps;
  for (size_t above = 0;; --step) {
    above += at_step[0][step] + at_step[1][step] + at_step[2][step] + at_step[3][step];
    if (above > kept_) break;
  }
  if (step < kSteps) {
    ceiling_ += step;
  } else {
    std::vector<i64> bounds(size_);
    for (size_t i = 0; i < size_; ++i) bounds[i] = entries_[i].seen + entries_[i].slack;
    std::nth_element(bounds.begin(), bounds.begin() + std::ptrdiff_t(kept_), bounds.end(),
                     std::greater());
    ceiling_ = bounds[kept_];
  }
  drop_up_to(ceiling_);
}

void Counters::drop_up_to(const i64 ceiling) {
  ceiling_ = ceiling;
  size_t size = 0, named = 0, dead_bytes = 0;
  for (size_t i = 0, count = size_; i < count; ++i) {
    const Entry entry = entries_[i];
    const bool stays = entry.seen + entry.slack > ceiling;
    fingerprints_[size] = fingerprints_[i];
    entries_[size] = entry;
    size += stays;
    named += stays & (entry.length != 0);
    dead_bytes += entry.length * !stays;
  }
  size_ = size, named_ = named, dead_bytes_ += dead_bytes;
  index_.rebuild(fingerprints_.data(), size_, fingerprints_.size());
}

// Names are copied at the end of a batch, so a key that was pruned during it is never copied.
void Counters::name_new_keys(const Keys& keys) {
  if (2 * dead_bytes_ > names_.size()) {
    std::string live;
    live.reserve(names_.size() - dead_bytes_);
    for (size_t place = 0; place < named_; ++place) {
      const size_t where = live.size();
      live += name(place);
      entries_[place].where = u32(where);
    }
    names_.swap(live);
    dead_bytes_ = 0;
  }
  for (; named_ < size_; ++named_) {
    Entry& entry = entries_[named_];
    const size_t where = names_.size();
    keys.name(entry.where, {names_});
    place_name(entry, where);
  }
}

template <class Row, class Weight>
size_t Counters::count(const u64* block, size_t count, Row row_of, Weight weight_of) {
  const size_t limit = 2 * kept_;
  make_room(std::min(size_ + count, limit + 1));
  u64* fingerprints = fingerprints_.data();
  Entry* entries = entries_.data();
  size_t size = size_, new_keys = 0;
  for (size_t i = 0; i < count; ++i) {
    u32& slot = index_.slot(block[i], fingerprints);
    if (slot) {
      entries[slot - 1].seen += weight_of(i);
      continue;
    }
    fingerprints[size] = block[i];
    entries[size] = {weight_of(i), ceiling_, u32(row_of(i)), 0};
    slot = u32(++size), ++new_keys;
    if (size > limit) {
      size_ = size;
      prune();
      size = size_;
    }
  }
  size_ = size;
  return new_keys;
}

// Most keys of a long tail would get a counter just to lose it. So the keys are first counted in
// hashed buckets, which bound them from above. Those in a light bucket are passed over, unless they
// have a counter already, and the ceiling rises once by the most that such a bucket holds.
bool Counters::sift(const Keys& keys, size_t first, size_t size) {
  constexpr size_t kSteps = 64, kExamples = 256;
  Buffer<u64> heavy(size + 1);
  const u64* const stored = keys.column->hashed();
  if (!stored) keys.hash(first, size, heavy.data());
  const std::span<const u64> words(stored ? stored + keys.start + first : heavy.data(), size);
  const size_t buckets = std::bit_floor(size);
  const int drop = 64 - std::countr_zero(buckets);
  std::vector<u8> load(buckets);
  for (u64 word : words) load[word >> drop] += load[word >> drop] < kSteps;
  // A bucket with a listed key is not light, so that no such key need be looked up.
  for (size_t place = 0; place < size_; ++place) {
    u8& listed = load[fingerprints_[place] >> drop];
    listed = listed ? kSteps : 0;
  }
  size_t with_load[4][kSteps + 1] = {}, occupied = 0;
  for (size_t at = 0; at < buckets; ++at) ++with_load[at % 4][load[at]];
  size_t keys_at[kSteps + 1], light = 0;
  for (size_t step = 1; step <= kSteps; ++step) {
    const size_t count =
        with_load[0][step] + with_load[1][step] + with_load[2][step] + with_load[3][step];
    occupied += count, keys_at[step] = step * count, light += step < kSteps ? keys_at[step] : 0;
  }
  if (!ceiling_ && occupied <= 2 * kept_) return false;  // the counts may yet be exact

  // The least rise that leaves few keys to count. What it passes over must pay for it, as in prune.
  size_t rise = 0;
  for (size_t step = 1, passed = 0; step < kSteps; ++step) {
    if ((passed += keys_at[step]) >= step * (kept_ + 1) + kExamples) rise = step;
    if (rise == step && light - passed <= light / 8) break;
  }
  if (!rise) return false;

  // A few light keys are listed all the same, as examples of a column's keys.
  Buffer<u32> rows(size + 1);
  size_t kept = 0;
  std::vector<std::pair<u64, size_t>> examples;
  for (size_t i = 0; i < size && examples.size() < kExamples; ++i) {
    if (load[words[i] >> drop] <= rise) examples.push_back({words[i], first + i});
  }
  for (size_t i = 0; i < size; ++i) {
    const u64 word = words[i];
    heavy[kept] = word, rows[kept] = u32(i);
    kept += load[word >> drop] > rise;
  }
  // The light keys are none of the others, so their ceiling need not add to the others' prunings.
  const i64 of_light = ceiling_ + i64(rise);
  count(heavy.data(), kept, [&](size_t i) { return first + rows[i]; }, [](size_t) { return 1; });
  drop_up_to(std::max(ceiling_, of_light));
  for (size_t at = 0; at < examples.size() && size_ < kept_; ++at) {
    if (find(examples[at].first) < 0)
      count(
          &examples[at].first, 1, [&](size_t) { return examples[at].second; },
          [](size_t) { return 1; });
  }
  return true;
}

void Counters::update(const Keys& keys, const i64* weights) {
  constexpr size_t kProbe = 4096, kLeastSifted = 1 << 15, kMostSifted = 1 << 18;
  if (const size_t half = keys.size / 2; keys.size > UINT32_MAX) {
    update(keys.slice(0, half), weights);
    return update(keys.slice(half, keys.size - half), weights ? weights + half : nullptr);
  }
  const auto count_rows = [&](size_t start, size_t size) {
    size_t new_keys = 0;
    keys.slice(start, size).for_blocks([&](const u64* block, size_t rows, size_t first) {
      first += start;
      new_keys += count(
          block, rows, [&](size_t i) { return first + i; },
          [&](size_t i) { return weights ? weights[first + i] : 1; });
    });
    return new_keys;
  };
  for (size_t start = 0, size; start < keys.size; start += size) {
    size = keys.size - start < 2 * kMostSifted ? keys.size - start : kMostSifted;
    if (weights || size < kLeastSifted) {
      count_rows(start, size);
      continue;
    }
    // The first rows show whether there will be enough new keys for sifting to pay.
    const size_t new_keys = count_rows(start, kProbe), rest = size - kProbe;
    const bool pays = 4 * new_keys > kProbe && new_keys * rest > 4 * kept_ * kProbe;
    if (!pays || !sift(keys, start + kProbe, rest)) count_rows(start + kProbe, rest);
  }
  name_new_keys(keys);
}

Counters Counters::merged(const Counters& other) const {
  Counters sum(std::min(kept_, other.kept_));
  sum.make_room(size_ + other.size_);
  sum.ceiling_ = ceiling_ + other.ceiling_;
  sum.names_.reserve(names_.size());
  for (size_t place = 0; place < size_; ++place) {
    Entry entry = entries_[place];
    entry.slack += other.ceiling_;
    sum.append(fingerprints_[place], entry, name(place));
  }
  for (size_t place = 0; place < other.size_; ++place) {
    Entry entry = other.entries_[place];
    if (const i64 shared = sum.find(other.fingerprints_[place]); shared >= 0) {
      sum.entries_[size_t(shared)].seen += entry.seen;
      sum.entries_[size_t(shared)].slack += entry.slack - other.ceiling_;
    } else {
      entry.slack += ceiling_;
      sum.append(other.fingerprints_[place], entry, other.name(place));
    }
  }
  if (sum.size_ > 2 * sum.kept_) sum.prune();
  return sum;
}

std::string Counters::names(std::span<const i64> places) const {
  size_t size = 0;
  for (const i64 place : places) {
    require(size_t(place) < size_, "no such place");
    size += name(size_t(place)).size();
  }
  std::string out(size, 0);
  char* at = out.data();
  for (const i64 place : places) at = std::ranges::copy(name(size_t(place)), at).out;
  return out;
}

void Counters::restore(const Keys& keys, const i64* seen, const i64* slack, i64 ceiling) {
  require(!size_ && keys.size <= 2 * kept_, "these counters cannot be restored");
  make_room(keys.size);
  ceiling_ = ceiling;
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (size_t i = 0, row = first; i < count; ++i, ++row) {
      u32& slot = index_.slot(block[i], fingerprints_.data());
      if (slot) throw FormatError("a stored key is listed twice");
      const size_t where = names_.size();
      keys.name(row, {names_});
      fingerprints_[row] = block[i];
      place_name(entries_[row] = {seen[row], slack[row], 0, 0}, where);
      slot = u32(named_ = ++size_);
    }
  });
}

}  // namespace tallymark

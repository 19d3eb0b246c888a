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

void Counters::append(u64 fingerprint, Entry entry, std::string_view name) {
  entry.where = names_.size();
  names_ += name;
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
  const i64 ceiling = ceiling_;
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
      entries_[place].where = where;
    }
    names_.swap(live);
    dead_bytes_ = 0;
  }
  for (; named_ < size_; ++named_) {
    Entry& entry = entries_[named_];
    const size_t where = names_.size();
    keys.name(entry.where, {names_});
    entry.where = where;
    entry.length = names_.size() - where;
  }
}

void Counters::update(const Keys& keys, const i64* weights) {
  const size_t limit = 2 * kept_;
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    make_room(std::min(size_ + count, limit + 1));
    u64* fingerprints = fingerprints_.data();
    Entry* entries = entries_.data();
    size_t size = size_;
    for (size_t i = 0; i < count; ++i) {
      const i64 weight = weights ? weights[first + i] : 1;
      u32& slot = index_.slot(block[i], fingerprints);
      if (slot) {
        entries[slot - 1].seen += weight;
        continue;
      }
      fingerprints[size] = block[i];
      entries[size] = {weight, ceiling_, first + i, 0};
      slot = u32(++size);
      if (size > limit) {
        size_ = size;
        prune();
        size = size_;
      }
    }
    size_ = size;
  });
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

void Counters::restore(const Keys& keys, const i64* seen, const i64* slack, i64 ceiling) {
  require(!size_ && keys.size <= 2 * kept_, "these counters cannot be restored");
  make_room(keys.size);
  ceiling_ = ceiling;
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (size_t i = 0, row = first; i < count; ++i, ++row) {
      if (find(block[i]) >= 0) throw FormatError("a stored key is listed twice");
      std::string name;
      keys.name(row, {name});
      append(block[i], {seen[row], slack[row], 0, name.size()}, name);
    }
  });
}

}  // namespace tallymark

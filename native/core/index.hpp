// A hash index from fingerprints to their places in a dense array.
#pragma once

#include <algorithm>
#include <vector>

#include "common.hpp"

namespace tallymark {

class Index {
 public:
  size_t nbytes() const { return slots_.capacity() * sizeof(u32); }

  // How many fingerprints fit. A sparse table seldom probes twice, which saves mispredictions.
  size_t room() const { return slots_.size() / 3; }

  // The slot for this fingerprint: zero if it is absent, otherwise its place plus one.
  TALLYMARK_INLINE u32& slot(u64 fingerprint, const u64* fingerprints) {
    u32* slots = slots_.data();
    size_t at = fingerprint & mask_;
    while (slots[at] && fingerprints[slots[at] - 1] != fingerprint) at = (at + 1) & mask_;
    return slots[at];
  }

  // Looks up the `wanted` fingerprints in order and writes their places. Stops at the first that is
  // absent, and returns how many were found before it.
  size_t find_all(const u64* wanted, size_t count, const u64* fingerprints, i64* places) const {
    const u32* slots = slots_.data();
    const size_t mask = mask_;
    for (size_t i = 0; i < count; ++i) {
      size_t at = wanted[i] & mask;
      while (slots[at] && fingerprints[slots[at] - 1] != wanted[i]) at = (at + 1) & mask;
      if (!slots[at]) return i;
      places[i] = slots[at] - 1;
    }
    return count;
  }

  // Indexes `count` different fingerprints afresh, with room for at least `room`.
  void rebuild(const u64* fingerprints, size_t count, size_t room) {
    slots_.assign(std::bit_ceil(3 * std::max<size_t>(room, 2)), 0);
    mask_ = slots_.size() - 1;
    for (size_t place = 0; place < count; ++place) {
      size_t at = fingerprints[place] & mask_;
      while (slots_[at]) at = (at + 1) & mask_;
      slots_[at] = u32(place + 1);
    }
  }

 private:
  std::vector<u32> slots_;
  size_t mask_ = 0;
};

}  // namespace tallymark

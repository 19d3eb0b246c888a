// The table behind HeavyHitters: see tallymark/heavy/default/sketch.py for the method.
#pragma once

#include <span>

#include "core/index.hpp"
#include "keys/stored.hpp"

namespace tallymark {

// A listed key's count lies in [seen, seen + slack], and any other key's in [0, ceiling].
// The caller keeps the sum of all weights below 2^63.
class Counters {
 public:
  // The table holds up to twice `kept` keys, and falls back to `kept` when it would hold more.
  explicit Counters(size_t kept) : kept_(kept) {}

  // Throws FormatError if a key repeats.
  void restore(const Keys& keys, const i64* seen, const i64* slack, i64 ceiling);

  void update(const Keys& keys, const i64* weights);
  Counters merged(const Counters& other) const;

  // The key's place, or -1.
  i64 find(u64 fingerprint);

  size_t size() const { return size_; }
  i64 ceiling() const { return ceiling_; }
  const u64* fingerprints() const { return fingerprints_.data(); }
  i64 seen(size_t place) const { return entries_[place].seen; }
  i64 slack(size_t place) const { return entries_[place].slack; }
  std::string_view name(size_t place) const;
  std::string names(std::span<const i64> places) const;  // end to end
  size_t nbytes() const;

 private:
  struct Entry {
    i64 seen, slack;
    u32 where;   // where the name starts, or the key's row in the batch while it has no name
    u32 length;  // zero until the key has a name
  };

  void make_room(size_t count);
  void place_name(Entry& entry, size_t where);
  void append(u64 fingerprint, Entry entry, std::string_view name);
  // Returns how many keys had no counter.
  template <class Row, class Weight>
  size_t count(const u64* block, size_t count, Row row_of, Weight weight_of);
  bool sift(const Keys& keys, size_t first, size_t size);
  void drop_up_to(i64 ceiling);
  void prune();
  void name_new_keys(const Keys& keys);

  size_t kept_, size_ = 0;
  size_t named_ = 0;       // the entries before this place have names
  size_t dead_bytes_ = 0;  // of names whose keys are gone
  i64 ceiling_ = 0;
  Buffer<u64> fingerprints_;
  Buffer<Entry> entries_;
  std::string names_;
  Index index_;
};

}  // namespace tallymark

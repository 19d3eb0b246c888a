// The tables behind Grouped: see tallymark/groups/store.py.
#pragma once

#include <optional>

#include "core/index.hpp"
#include "keys/stored.hpp"

namespace tallymark {

// Names as the buffers of an Arrow array.
struct PlainNames {
  Type type = Type::kMissing;
  Buffer<u8> present;
  Buffer<i64> words;  // the integers, or where each text ends
  std::string text;
};

// Numbers each group from 0, in order of appearance, and keeps its name and its count of rows.
class Groups {
 public:
  // Writes each key's group number to `out`, and adds the key's entry in `rows` to that group's
  // count. If `rows` is null, each key adds 1.
  void number(const Keys& keys, const i64* rows, i64* out);

  // The group's number, or -1.
  i64 find(u64 fingerprint);

  size_t size() const { return fingerprints.size(); }
  std::string_view name(size_t group) const;
  size_t nbytes() const;

  // These groups' names, if each is missing or else all are int64 or all are text.
  std::optional<PlainNames> plain_names(const i64* groups, size_t count) const;

  Buffer<u64> fingerprints;
  Buffer<i64> rows;

 private:
  void look_up(const Keys& keys, i64* out);
  void look_up_codes(const Keys& keys, const i64* codes, size_t entries, i64* out);

  std::string names_;
  std::vector<size_t> ends_;
  Index index_;
};

// Keys that were taken out of groups: group by group.
struct GroupEntries {
  Buffer<i64> sizes;
  Buffer<u64> fingerprints;
  Buffer<i64> totals, masses;
  std::string names;
};

// Each group's keys and their totals. Memory grows in proportion to the number of keys.
class GroupKeys {
 public:
  // With `named`, each key also keeps its name and its mass, the sum of its absolute weights. With
  // `buckets`, keys have no totals, and a group with more than `limit` keys is converted to the bit
  // matrix of Distinct.
  GroupKeys(size_t limit, bool named, size_t buckets);

  // Skips missing keys, and those of weight 0 unless `zeros`. If `weights` is null every weight is
  // 1, and if `masses` is null the weights' absolute values are used. Returns the groups that have
  // just passed the limit.
  Buffer<i64> add(const Keys& keys, const i64* groups, const i64* weights, const i64* masses,
                  bool zeros);

  // Each group's keys are in order of fingerprint if `sorted`, and otherwise of appearance.
  GroupEntries entries(const i64* groups, size_t count, bool sorted) const;
  void clear(size_t group);

  // The number of keys, or -1 for a matrix.
  i64 size(size_t group) const;
  const u64* matrix(size_t group) const { return members_[group].words.data(); }
  void add_matrix(size_t group, const u64* matrix);

  size_t matrix_words() const { return kLevels * buckets_ / 64; }
  size_t nbytes() const { return nbytes_ + members_.capacity() * sizeof(Members); }

  static constexpr int kLevels = 40;

 private:
  struct Members {
    std::vector<u64> words;  // for each key its fingerprint, total, mass and name's end, if kept
    std::vector<u32> slots;  // an index, for keys that come a few at a time to a long list
    std::string names;
    bool is_matrix = false;

    size_t nbytes() const { return 8 * words.capacity() + 4 * slots.capacity() + names.size(); }
  };

  struct Rows;
  struct Run;
  struct Scratch;

  Members& at(size_t group);
  void add_in_order(Rows& rows);
  void add_by_group(Rows& rows);
  template <class Visit>
  void for_listed(const Rows& rows, Visit visit);
  void add_one(Members& members, u64 fingerprint, const Rows& rows, size_t row) const;
  template <size_t kStride>
  void add_many(Members& members, const Run& run, const Rows& rows, Scratch& scratch) const;
  void add_run(size_t group, Run run, Rows& rows, Scratch& scratch);
  void index(Members& members) const;
  u64* find(Members& members, u64 fingerprint) const;
  u64* append(Members& members, u64 fingerprint) const;
  void make_matrix(Members& members);

  size_t limit_, stride_, buckets_, nbytes_ = 0, matrix_count_ = 0;
  std::vector<Members> members_;
  std::vector<u64*> matrices_;  // null for a group that still lists its keys
};

}  // namespace tallymark

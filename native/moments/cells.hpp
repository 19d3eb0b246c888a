// The counters of a tower, in little memory: see tallymark/moments/default/tower.py.
#pragma once

#include <functional>
#include <span>

#include "keys/stored.hpp"

namespace tallymark {

// The cells of one level that are not zero, by rising bucket.
struct LevelCells {
  explicit LevelCells(size_t room) : buckets(room + 1), values(room + 1) {}
  Buffer<u32> buckets;
  Buffer<i64> values;
  size_t size = 0;
};

// A hash table from a cell's number to a sum modulo 2^64. Nothing may depend on its order.
class SparseCells {
 public:
  void add(u32 cell, u64 amount);
  void reserve(size_t more);
  size_t size() const { return size_; }
  size_t room() const { return cells_.size() / 4 * 3 - size_; }
  size_t nbytes() const { return cells_.size() * (sizeof(u32) + sizeof(u64)); }

  template <class Visit>
  void for_each(Visit visit) const {
    for (size_t slot = 0; slot < cells_.size(); ++slot) {
      if (sums_[slot]) visit(cells_[slot], i64(sums_[slot]));
    }
  }

 private:
  static constexpr u32 kFree = ~u32(0);
  std::vector<u32> cells_;
  std::vector<u64> sums_;
  size_t size_ = 0;
  u64 salt_ = 0;
};

// One copy of a tower, whose cells are sums modulo 2^64.
//
// The lower levels are an array of narrow integers. A hash table has the levels above those, and
// whatever a narrow integer cannot hold, so a cell is the sum of its two parts. The array takes
// another level, or wider integers, once that costs less than the entries that it saves.
class Cells {
 public:
  explicit Cells(int log_buckets) : log_buckets_(log_buckets) {}

  size_t buckets() const { return size_t(1) << log_buckets_; }
  size_t nbytes() const { return sizeof *this + dense_.size() + sparse_.nbytes(); }

  // After this, `add_to_tower` takes that many keys with no need of memory, and so cannot fail.
  void reserve(size_t keys);

  // Adds a copy with at least as many buckets.
  void add_cells(const Cells& other, bool subtract);

  // Plain cells are levels by buckets. Those to be written are 32 levels of zeros.
  void add_plain(const i64* plain, int levels);
  void write_plain(i64* plain) const;

  // Folds the buckets to this copy's, and overwrites them.
  void add_level(int level, LevelCells& cells);

  // Visits the levels that are not all zero, from the lowest. `visit` may overwrite what it gets.
  void for_levels(const std::function<void(int, LevelCells&)>& visit) const;

  // The greatest common divisor of the cells and `so_far`.
  u64 divisor(u64 so_far) const;

 private:
  friend void add_to_tower(const Keys&, const i64*, std::span<Cells>);

  template <class Amount>
  void scatter(const u32* cells, const Amount* amounts, size_t count);  // at most kBlock
  void add_alike(const Cells& other, bool subtract);                    // of the same buckets
  void review();
  void lay_out(int depth, size_t width);

  int log_buckets_;
  int depth_ = 0;     // the levels in `dense_`
  size_t width_ = 1;  // the bytes in each of its integers
  std::vector<u8> dense_;
  SparseCells sparse_;
  size_t review_at_ = 0;
  size_t overflows_ = 0;  // of narrow integers, in this batch
};

// Null weights are all 1.
void add_to_tower(const Keys& keys, const i64* weights, std::span<Cells> copies);

// The different magnitudes in each level up to the last in use, ascending, over `divisor`.
struct SizeTally {
  Buffer<u64> sizes;
  Buffer<double> cells;  // how many have each size
  Buffer<i64> ends;      // of each level
  u64 divisor;
};
SizeTally tally_sizes(const Cells& cells);

}  // namespace tallymark

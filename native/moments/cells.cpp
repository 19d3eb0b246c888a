#include "moments/cells.hpp"

#include <array>
#include <numeric>

#include "simd/kernels.hpp"
#include "simd/loops.hpp"

namespace tallymark {
namespace {

// About what an entry of the hash table takes, with its share of the free slots.
constexpr size_t kEntryBytes = 24;

// Calls `work` with a zero of the integer type that has this many bytes.
template <class Work>
auto with_width(size_t width, Work work) {
  return width == 1   ? work(i8())
         : width == 2 ? work(i16())
         : width == 4 ? work(i32())
                      : work(i64());
}

template <class T>
TALLYMARK_INLINE T get(const u8* array, size_t at) {
  return load<T>(array + at * sizeof(T));
}

template <class T>
TALLYMARK_INLINE void put(u8* array, size_t at, T value) {
  std::memcpy(array + at * sizeof(T), &value, sizeof value);
}

// Lists, in `left`, the amounts whose cell is not below `limit` or would overflow.
template <class T, class Amount>
__attribute__((noinline)) size_t add_where_they_fit(const u32* cells, const Amount* amounts,
                                                    size_t count, u8* dense, size_t limit,
                                                    u16* left) {
  using Step = std::conditional_t<sizeof(Amount) < 8, T, Amount>;  // a sign fits any width
  u16* end = left;
  loops::scatter(
      count, [=](size_t i) { return cells[i]; },
      [&](u64 cell, size_t i) {
        T sum;
        if (__builtin_expect(cell < limit, true)) {
          const bool overflows =
              __builtin_add_overflow(get<T>(dense, cell), Step(amounts[i]), &sum);
          if (__builtin_expect(!overflows, true)) return put(dense, cell, sum);
        }
        *end++ = u16(i);
      });
  return size_t(end - left);
}

constexpr size_t kRun = 64;

// Adds or subtracts a run of integers that are no wider than `T`, unless one of them overflows.
template <class T, class Theirs>
TALLYMARK_INLINE bool add_run(u8* mine, const u8* theirs, bool subtract) {
  // a - b is a + ~b + 1. A sum has overflowed if its sign differs from those of both terms.
  const T flip = subtract ? -1 : 0;
  T sums[kRun], overflows = 0;
  for (size_t i = 0; i < kRun; ++i) {
    const T a = get<T>(mine, i), b = T(get<Theirs>(theirs, i)) ^ flip;
    sums[i] = T(u64(a) + u64(b) - u64(flip));
    overflows |= (sums[i] ^ a) & (sums[i] ^ b);
  }
  if (overflows >= 0) std::memcpy(mine, sums, sizeof sums);
  return overflows >= 0;
}

}  // namespace

void SparseCells::add(u32 cell, u64 amount) {
  if (!room()) reserve(1 + size_ / 2);
  const size_t mask = cells_.size() - 1;
  size_t slot = mix(cell ^ salt_) & mask;
  while (cells_[slot] != cell && cells_[slot] != kFree) slot = (slot + 1) & mask;
  size_ += cells_[slot] == kFree;
  cells_[slot] = cell;
  sums_[slot] += amount;
}

void SparseCells::reserve(size_t more) {
  if (more <= room()) return;
  for_each([&](u32, i64) { ++more; });
  SparseCells larger;
  larger.cells_.assign(std::bit_ceil(more + more / 3 + 4), kFree);
  larger.sums_.resize(larger.cells_.size());
  // With a salt of its own, neither another table's order nor a saved file can crowd the slots.
  larger.salt_ = mix(salt_ + reinterpret_cast<std::uintptr_t>(larger.cells_.data()));
  for_each([&](u32 cell, i64 sum) { larger.add(cell, u64(sum)); });
  *this = std::move(larger);
}

template <class Amount>
void Cells::scatter(const u32* cells, const Amount* amounts, size_t count) {
  const size_t limit = size_t(depth_) << log_buckets_;
  with_width(width_, [&]<class T>(T) {
    // The loop that takes most amounts calls nothing, so all that it needs stays in registers.
    u16 left[kBlock];
    const size_t unplaced =
        add_where_they_fit<T>(cells, amounts, count, dense_.data(), limit, left);
    for (size_t i = 0; i < unplaced; ++i) {
      const u32 cell = cells[left[i]];
      const bool overflowed = cell < limit;
      sparse_.add(cell, u64(amounts[left[i]]) + u64(overflowed ? get<T>(dense_.data(), cell) : 0));
      if (overflowed) put<T>(dense_.data(), cell, 0), ++overflows_;
    }
  });
}

void Cells::lay_out(int depth, size_t width) {
  Cells next(log_buckets_);
  next.depth_ = depth, next.width_ = width;
  next.dense_.resize(size_t(depth) * width << log_buckets_);
  with_width(width_, [&]<class From>(From) {
    with_width(width, [&]<class To>(To) {
      const u8* from = dense_.data();
      u8* to = next.dense_.data();
      for (size_t i = 0, n = dense_.size() / sizeof(From); i < n; ++i)
        put(to, i, To(get<From>(from, i)));
    });
  });
  sparse_.for_each([&](u32 cell, i64 sum) { next.scatter(&cell, &sum, 1); });
  *this = std::move(next);
}

void Cells::review() {
  while (sparse_.size() > review_at_) {
    size_t overflowed = 0, just_above = 0;
    sparse_.for_each([&](u32 cell, i64) {
      overflowed += int(cell >> log_buckets_) < depth_;
      just_above += int(cell >> log_buckets_) == depth_;
    });
    if (width_ < 8 && overflowed * kEntryBytes > dense_.size()) {
      lay_out(depth_, 2 * width_);
    } else if (just_above * kEntryBytes > buckets() * width_) {
      lay_out(depth_ + 1, width_);
    } else {
      review_at_ = sparse_.size() + sparse_.size() / 4 + buckets() / 64;
    }
  }
}

void Cells::reserve(size_t keys) {
  review();
  sparse_.reserve(keys);
}

void add_to_tower(const Keys& keys, const i64* weights, std::span<Cells> copies) {
  const int log_buckets = copies[0].log_buckets_;
  bool may_grow = false;
  for (const Cells& copy : copies) may_grow |= keys.size > copy.sparse_.room();
  // The hash table is slow, so a large batch gets enough levels that few of its keys go there.
  const int deep = std::min(int(std::bit_width(8 * keys.size >> log_buckets)), loops::kTowerLevels);
  for (Cells& copy : copies) {
    if (may_grow && deep > copy.depth_) copy.lay_out(deep, copy.width_);
    copy.overflows_ = 0;
  }
  const Kernels& run = kernels();
  alignas(64) u64 words[kBlock];
  alignas(64) u32 cells[kBlock];
  alignas(64) i32 signs[kBlock];
  keys.for_blocks([&](const u64* fingerprints, size_t count, size_t first) {
    for (size_t number = 0; number < copies.size(); ++number) {
      Cells& copy = copies[number];
      if (number) run.mix(fingerprints, count, copy_salt(number), words);
      run.place_in_tower(number ? words : fingerprints, count, log_buckets, cells, signs);
      if (weights) {
        for (size_t i = 0; i < count; ++i) words[i] = u64(signs[i]) * u64(weights[first + i]);
        copy.scatter(cells, reinterpret_cast<const i64*>(words), count);
      } else {
        copy.scatter(cells, signs, count);
      }
      if (!may_grow) continue;
      // Likewise it gets wider integers where the same few cells overflow again and again.
      if (copy.width_ < 8 && copy.overflows_ > copy.dense_.size() / 4)
        copy.lay_out(copy.depth_, 2 * copy.width_);
      copy.review();
    }
  });
}

void Cells::add_alike(const Cells& other, bool subtract) {
  if (other.depth_ > depth_ || other.width_ > width_)
    lay_out(std::max(depth_, other.depth_), std::max(width_, other.width_));
  const auto add = [&](u32 cell, i64 amount) {
    amount = subtract ? i64(0 - u64(amount)) : amount;
    scatter(&cell, &amount, 1);
  };
  with_width(other.width_, [&]<class Theirs>(Theirs) {
    for (size_t at = 0; at < other.dense_.size() / sizeof(Theirs); at += kRun) {
      const u8* theirs = other.dense_.data() + at * sizeof(Theirs);
      const bool fitted = with_width(width_, [&]<class T>(T) {
        return add_run<T, Theirs>(dense_.data() + at * sizeof(T), theirs, subtract);
      });
      if (fitted) continue;
      for (size_t i = 0; i < kRun; ++i) add(u32(at + i), get<Theirs>(theirs, i));
      review();
    }
  });
  other.sparse_.for_each([&](u32 cell, i64 sum) { add(cell, sum), review(); });
}

void Cells::add_cells(const Cells& other, bool subtract) {
  if (!subtract && !depth_ && !sparse_.size() && log_buckets_ == other.log_buckets_) {
    *this = other;
    return;
  }
  if (log_buckets_ == other.log_buckets_) return add_alike(other, subtract);
  other.for_levels([&](int level, LevelCells& found) {
    for (size_t i = 0; subtract && i < found.size; ++i)
      found.values[i] = i64(0 - u64(found.values[i]));
    add_level(level, found);
  });
}

void Cells::add_plain(const i64* plain, int levels) {
  LevelCells found(buckets());
  for (int level = 0; level < levels; ++level) {
    size_t size = 0;
    for (u32 bucket = 0, end = u32(buckets()); bucket < end; ++bucket, ++plain) {
      found.buckets[size] = bucket, found.values[size] = *plain;
      size += *plain != 0;
    }
    found.size = size;
    add_level(level, found);
  }
}

void Cells::write_plain(i64* plain) const {
  with_width(width_, [&]<class T>(T) {
    const u8* dense = dense_.data();
    for (size_t i = 0, n = dense_.size() / sizeof(T); i < n; ++i) plain[i] = get<T>(dense, i);
  });
  sparse_.for_each([&](u32 cell, i64 sum) { plain[cell] = i64(u64(plain[cell]) + u64(sum)); });
}

void Cells::add_level(int level, LevelCells& cells) {
  if (level == depth_ && cells.size * kEntryBytes > buckets() * width_) lay_out(depth_ + 1, width_);
  u32* numbers = cells.buckets.data();
  const u32 base = u32(level) << log_buckets_, mask = u32(buckets() - 1);
  for (size_t i = 0, n = cells.size; i < n; ++i) numbers[i] = base | (numbers[i] & mask);
  for (size_t at = 0; at < cells.size; at += kBlock) {
    scatter(numbers + at, cells.values.data() + at, std::min(kBlock, cells.size - at));
    review();
  }
}

void Cells::for_levels(const std::function<void(int, LevelCells&)>& visit) const {
  std::vector<std::pair<u32, i64>> entries;
  entries.reserve(sparse_.size() + 1);
  sparse_.for_each([&](u32 cell, i64 sum) { entries.emplace_back(cell, sum); });
  std::sort(entries.begin(), entries.end(), [](auto& a, auto& b) { return a.first < b.first; });
  LevelCells found(depth_ ? buckets() : std::min(buckets(), entries.size()));
  entries.emplace_back(~u32(0), 0);
  const auto* entry = entries.data();
  for (int level = 0; level < loops::kTowerLevels; ++level) {
    found.size = with_width(width_, [&]<class T>(T) {
      const size_t base = size_t(level) << log_buckets_, end = buckets();
      const u8* row = level < depth_ ? dense_.data() + base * sizeof(T) : nullptr;
      u32* numbers = found.buckets.data();
      i64* values = found.values.data();
      size_t size = 0;
      const auto keep = [&](size_t bucket, i64 value) {
        numbers[size] = u32(bucket), values[size] = value;
        size += value != 0;
      };
      for (size_t bucket = 0;; ++entry) {
        const size_t next = std::min(entry->first - base, end);
        if (row) {
          loops::scatter(
              next - bucket, [=](size_t i) { return u64(get<T>(row, bucket + i)); },
              [&](u64 value, size_t i) { keep(bucket + i, i64(value)); });
          bucket = next;
        }
        if (next == end) return size;
        keep(next, i64(u64(entry->second) + u64(row ? get<T>(row, bucket++) : 0)));
      }
    });
    if (found.size) visit(level, found);
  }
}

u64 Cells::divisor(u64 so_far) const {
  // Nearly always, the cells that are wholly in the hash table settle it.
  sparse_.for_each([&](u32 cell, i64 sum) {
    if (so_far != 1 && int(cell >> log_buckets_) >= depth_)
      so_far = std::gcd(so_far, magnitude(sum));
  });
  if (so_far == 1) return 1;
  for_levels([&](int, LevelCells& level) {
    for (size_t i = 0; i < level.size && so_far != 1; ++i) {
      const u64 size = magnitude(level.values[i]);
      if (!so_far || size % so_far) so_far = std::gcd(so_far, size);
    }
  });
  return so_far;
}

SizeTally tally_sizes(const Cells& cells) {
  SizeTally tally{{}, {}, {}, std::max<u64>(cells.divisor(0), 1)};
  const u64 divisor = tally.divisor;
  // Small sizes are counted in place, and the rest are sorted.
  const size_t small = std::min<size_t>(cells.buckets(), 4096);
  std::vector<std::array<u32, 2>> times(small);
  cells.for_levels([&](int level, LevelCells& found) {
    tally.ends.resize(size_t(level), i64(tally.sizes.size()));
    u64* sizes = reinterpret_cast<u64*>(found.values.data());
    size_t large = 0;
    u64 reach = 0;
    for (size_t i = 0; divisor > 1 && i < found.size; ++i)
      sizes[i] = magnitude(i64(sizes[i])) / divisor;
    loops::scatter(
        found.size, [=](size_t i) { return magnitude(i64(sizes[i])); },
        [&, small](u64 size, size_t i) {
          if (size < small) [[likely]] {
            ++times[size][i % 2], reach |= size;  // two counts, so that equal sizes wait less
          } else {
            sizes[large++] = size;
          }
        });
    for (u64 size = 1; size <= reach; ++size) {
      if (const u32 count = times[size][0] + times[size][1])
        tally.sizes.push_back(size), tally.cells.push_back(count), times[size] = {};
    }
    std::sort(sizes, sizes + large);
    for (size_t i = 0; i < large; ++i) {
      if (!i || sizes[i] != sizes[i - 1]) tally.sizes.push_back(sizes[i]), tally.cells.push_back(0);
      ++tally.cells.back();
    }
    tally.ends.push_back(i64(tally.sizes.size()));
  });
  return tally;
}

}  // namespace tallymark

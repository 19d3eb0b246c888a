#include "quantiles/compactors.hpp"

#include <cmath>

namespace tallymark {
namespace {

// A batch of this many values is thinned as a whole, and a smaller one goes in value by value.
constexpr size_t kLargeBatch = 8192;

// A hash table of points and their weights, which is at most an eighth full. It is compiled apart
// for values without rests, which nearly all are.
template <bool kRests>
size_t tabulate_as(std::vector<Weighted>& table, size_t limit, const Values& values) {
  struct Slot {
    i64 place, rest, weight;  // a weight of 0 marks a free slot
  };
  const size_t mask =
      std::bit_ceil(8 * std::clamp<size_t>(table.size() + values.size, 1, limit)) - 1;
  const int drop = std::countl_zero(mask);
  std::vector<Slot> slots(mask + 1);
  std::vector<size_t> used;
  const auto add = [&, slots = slots.data()](i64 place, i64 rest, i64 weight)
                       __attribute__((always_inline)) {
                         const u64 word = u64(place) + u64(rest);
                         size_t at = (word ^ word >> 32) * 0x9E3779B97F4A7C15 >> drop;
                         for (; slots[at].weight; at = (at + 1) & mask) {
                           if (slots[at].place == place && slots[at].rest == rest) [[likely]]
                             return slots[at].weight += weight, true;
                         }
                         if (used.size() >= limit) return false;
                         slots[at] = {place, rest, weight};
                         used.push_back(size_t(at));
                         return true;
                       };
  for (const auto& [point, weight] : table)
    add(i64((point - i16(point)) >> 16), i16(point), weight);
  const double* const nearest = values.nearest;
  const i64* const weights = values.weights;
  size_t row = 0;
  for (const size_t size = values.size; row < size; ++row) {
    if (!add(ordered(nearest[row]), kRests ? values.rests[row] : 0, weights ? weights[row] : 1))
      break;
  }
  table.clear();
  for (size_t at : used)
    table.push_back({point_of(slots[at].place, slots[at].rest), slots[at].weight});
  sort_by_point(table);
  return row;
}

}  // namespace

size_t tabulate(std::vector<Weighted>& table, size_t limit, const Values& values) {
  return (values.rests.empty() ? tabulate_as<false> : tabulate_as<true>)(table, limit, values);
}

void Compactors::restore(const std::vector<Weighted>& items) {
  for (size_t at = 0; at < items.size();) {
    const i64 weight = items[at].weight;
    require(weight > 0 && std::has_single_bit(u64(weight)), "a weight is not a power of two");
    risen_.clear();
    do {
      risen_.push_back(items[at++].point);
    } while (at < items.size() && items[at].weight == weight && items[at].point >= risen_.back());
    add_sorted(size_t(std::countr_zero(u64(weight))), risen_);
  }
}

std::vector<Weighted> Compactors::items() const {
  std::vector<Weighted> items;
  for (size_t level = 0; level < height_; ++level) {
    for (Point point : levels_[level]) items.push_back({point, i64(u64(1) << level)});
  }
  return items;
}

// Random bits that depend on the data too, so that sketches with one seed choose independently.
u64 Compactors::flip(u64 contents) {
  return chance.digest = mix(chance.digest + mix(contents) + 0x9E3779B97F4A7C15);
}

// Records the error of the choice that was just made.
void Compactors::charge(double variance) {
  chance.variance += variance;
  const float deviation = float(std::sqrt(variance));
  const u32 signs = u32(chance.digest >> 32);
  for (size_t i = 0; i < Chance::kShadows; ++i)
    chance.shadows[i] += deviation * float(i32(signs >> i & 1) * 2 - 1);
}

void Compactors::add_sorted(size_t level, const std::vector<Point>& points) {
  std::vector<Point>& held = levels_[level];
  merged_.resize(held.size() + points.size());
  // Which side comes next cannot be predicted, so it is chosen by arithmetic and not by a branch.
  const Point *a = held.data(), *b = points.data();
  const Point *const a_end = a + held.size(), *const b_end = b + points.size();
  Point* out = merged_.data();
  while (a != a_end && b != b_end) {
    const bool second = *b < *a;
    const Point* const sides[] = {a, b};
    *out++ = *sides[second];
    a += !second, b += second;
  }
  std::copy(b, b_end, std::copy(a, a_end, out));
  held.swap(merged_);
  size_ += points.size(), height_ = std::max(height_, level + 1);
}

// Every other point of the level rises, at twice the weight. Half of the time the first point
// stays behind, so that any rank changes with a chance of at most a half. The second compaction of
// each pair keeps the points that the first did not, so that their errors tend to cancel.
void Compactors::compact(size_t level) {
  std::vector<Point>& held = levels_[level];
  u64 contents = level;
  for (Point point : held) contents = std::rotl(contents, 7) + u64(point >> 16) + u64(point);
  const u64 coins = flip(contents), bit = u64(1) << level;
  if ((chance.unpaired ^= bit) & bit) {
    chance.took_odd = (chance.took_odd & ~bit) | (coins >> 1 & 1) << level;
    charge(double(bit) * double(bit) / 2);
  } else {
    chance.took_odd ^= bit;
  }
  const size_t start = coins & 1, stop = held.size() - (held.size() - start) % 2;
  risen_.clear();
  for (size_t at = start + (chance.took_odd >> level & 1); at < stop; at += 2)
    risen_.push_back(held[at]);
  held.erase(held.begin() + std::ptrdiff_t(start), held.begin() + std::ptrdiff_t(stop));
  size_ -= stop - start;
  add_sorted(level + 1, risen_);
}

// The error is least when a level's size goes as the root of its weight, so the level that is
// furthest above that is compacted. The capacity is at least 3 for each of the 63 levels.
void Compactors::settle() {
  while (size_ > capacity_) {
    size_t fullest = 0;
    double most = 0, scale = 1;
    for (size_t level = 0; level < std::min<size_t>(height_, 62); ++level, scale /= 2) {
      const double size = double(i64(levels_[level].size()));
      if (size > 2 && size * size * scale > most) most = size * size * scale, fullest = level;
    }
    require(most > 0, "the points weigh more than 2^63");
    compact(fullest);
  }
}

void Compactors::insert(Point point, u64 weight) {
  for (; weight; weight &= weight - 1) {
    const size_t level = size_t(std::countr_zero(weight));
    std::vector<Point>& held = levels_[level];
    held.insert(std::upper_bound(held.begin(), held.end(), point), point);
    ++size_, height_ = std::max(height_, level + 1);
  }
  settle();
}

void Compactors::update(const Values& values, size_t first, double total) {
  if (values.size - first >= kLargeBatch) {
    // The compactors' own variance is about (2 * total / capacity)^2. Each step of thinning may
    // add this much for each unit of weight that it takes, which is a twenty-fifth of that in all.
    const double allowance = 0.16 * total / (double(capacity_) * double(capacity_));
    if (values.weights || (!values.rests.empty() && !values.coefficients))
      return sample(values, first, allowance);
    first = thin(values, first, allowance);
  }
  for (; first < values.size; ++first)
    insert(point_at(values, first), values.weights ? u64(values.weights[first]) : 1);
}

}  // namespace tallymark

// Sorts a few thousand items with few of the comparisons that a processor cannot predict.
#pragma once

#include <algorithm>
#include <bit>
#include <vector>

#include "common.hpp"

namespace tallymark {

// Spreads the items over about as many bins by their `key`, an i64, and sorts each bin likewise.
// `less` must agree with the keys, and settles their ties. Items that it ties keep their order.
template <class T, class Key, class Less>
void spread_sort(T* items, size_t size, Key key, Less less) {
  constexpr size_t kFew = 24;
  if (size > kFew) {
    i64 least = INT64_MAX, most = INT64_MIN;
    for (size_t i = 0; i < size; ++i)
      least = std::min(least, key(items[i])), most = std::max(most, key(items[i]));
    if (least == most) return std::stable_sort(items, items + size, less);
    const u64 range = u64(most) - u64(least);
    const int drop = std::max(int(std::bit_width(range)) - int(std::bit_width(size)), 0);
    const auto bin = [&](const T& item) { return size_t((u64(key(item)) - u64(least)) >> drop); };
    std::vector<size_t> ends(size_t(range >> drop) + 2);
    const std::vector<T> given(items, items + size);
    for (const T& item : given) ++ends[bin(item) + 1];
    for (size_t at = 1; at < ends.size(); ++at) ends[at] += ends[at - 1];
    for (const T& item : given) items[ends[bin(item)]++] = item;
    for (size_t at = 0, start = 0; start < size; start = ends[at++]) {
      if (ends[at] - start > kFew) spread_sort(items + start, ends[at] - start, key, less);
    }
  }
  for (size_t i = 1; i < size; ++i) {
    const T item = items[i];
    size_t at = i;
    for (; at && less(item, items[at - 1]); --at) items[at] = items[at - 1];
    items[at] = item;
  }
}

}  // namespace tallymark

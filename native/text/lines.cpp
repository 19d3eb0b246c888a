#include "text/lines.hpp"

#include "keys/stored.hpp"
#include "simd/kernels.hpp"

namespace tallymark {

Keys lines(const Hasher& hasher, Bytes text) {
  require(text.size < UINT32_MAX, "too much text in one piece");
  constexpr size_t kStep = 1 << 14;
  // Each line runs from just after one entry up to the next. The first entry wraps round to 0.
  Buffer<u32> ends{~u32(0)};
  for (size_t at = 0; at < text.size; at += kStep) {
    const size_t step = std::min(kStep, text.size - at), before = ends.size();
    ends.resize(before + step + kVectorSlack);
    ends.resize(before + kernels().find_newlines(text.data + at, step, u32(at), &ends[before]));
  }
  if (u32(ends.back() + 1) != text.size) ends.push_back(u32(text.size));
  const size_t count = ends.size() - 1;
  const ColumnPtr column =
      strings(hasher, Type::kText, [ends = std::move(ends), data = text.data](size_t row) {
        const u32 start = ends[row] + 1, size = ends[row + 1] - start;
        return Bytes{data + start, size - size_t(size && data[start + size - 1] == '\r')};
      });
  return {column, 0, count};
}

}  // namespace tallymark

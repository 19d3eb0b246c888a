#include "core/prefix_code.hpp"

namespace tallymark {

std::vector<u8> code_lengths(std::span<const u32> counts, int longest) {
  std::vector<std::pair<u64, size_t>> leaves;
  for (size_t symbol = 0; symbol < counts.size(); ++symbol) {
    if (counts[symbol]) leaves.emplace_back(counts[symbol], symbol);
  }
  std::sort(leaves.begin(), leaves.end());
  std::vector<u8> lengths(counts.size());
  const size_t n = leaves.size();
  if (n == 1) lengths[leaves[0].second] = 1;
  if (n < 2) return lengths;
  // While the tree is too deep, the rarest symbols are taken to be commoner than they are.
  std::vector<u64> weights(2 * n - 1);
  std::vector<size_t> parents(2 * n - 1), depths(2 * n - 1);
  for (u64 least = 1;; least *= 2) {
    for (size_t i = 0; i < n; ++i) weights[i] = std::max(leaves[i].first, least);
    for (size_t made = n, leaf = 0, inner = n; made < 2 * n - 1; ++made) {
      weights[made] = 0;
      for (int child = 0; child < 2; ++child) {
        const bool is_leaf = leaf < n && (inner == made || weights[leaf] <= weights[inner]);
        const size_t lightest = is_leaf ? leaf++ : inner++;
        weights[made] += weights[lightest], parents[lightest] = made;
      }
    }
    for (size_t node = 2 * n - 2; node--;) depths[node] = depths[parents[node]] + 1;
    if (*std::max_element(depths.begin(), depths.end()) <= size_t(longest)) break;
  }
  for (size_t i = 0; i < n; ++i) lengths[leaves[i].second] = u8(depths[i]);
  return lengths;
}

std::vector<u16> canonical_codes(std::span<const u8> lengths) {
  u32 counts[16] = {}, next[16] = {};
  for (const u8 length : lengths) counts[length] += length > 0;
  for (int length = 1; length < 16; ++length)
    next[length] = 2 * (next[length - 1] + counts[length - 1]);
  if (next[15] + counts[15] > 1 << 15) throw FormatError("a coded table has too many short codes");
  std::vector<u16> codes(lengths.size());
  for (size_t symbol = 0; symbol < lengths.size(); ++symbol) {
    const u32 code = next[lengths[symbol]]++;
    for (int bit = 0; bit < lengths[symbol]; ++bit)
      codes[symbol] = u16(codes[symbol] << 1 | (code >> bit & 1));
  }
  return codes;
}

}  // namespace tallymark

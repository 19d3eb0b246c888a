#include "distinct/unions.hpp"

#include <algorithm>
#include <vector>

#include "core/checksum.hpp"
#include "core/coder.hpp"
#include "core/fields.hpp"
#include "distinct/packing.hpp"
#include "simd/kernels.hpp"

namespace tallymark {
namespace {

constexpr std::string_view kMagic = "\x89TLY";
constexpr u64 kVersion = 2, kKind = 1;
constexpr size_t kLevels = 40, kBucketsPerKey = 16;
constexpr auto check = FieldReader::check;

struct Saved {
  u8 version;
  std::string_view header;
  size_t buckets;
  FieldReader state;

  explicit Saved(std::string_view data) {
    check(data.size() > 9 && data.starts_with(kMagic), "this is not a saved sketch");
    version = u8(data[4]);
    FieldReader file{data.substr(5, data.size() - 9)};
    check(version && version <= kVersion && file.count() == kKind, "this is not a Distinct");
    const std::string_view body = state.rest = file.blob();
    file.finish();
    for (int i = 0; i < 7; ++i) state.count(UINT64_MAX);  // the seed, and three numbers
    check(state.count() == 1, "the sizes are wrong");
    buckets = state.count(1 << 28);
    check(buckets >= 64 && std::has_single_bit(buckets), "the sizes are wrong");
    header = body.substr(0, body.size() - state.rest.size());
  }
};

// One merged state. It has the rules of BitMatrix in tallymark/distinct/default/bit_matrix.py.
class Union {
 public:
  Union(size_t buckets, Unions& out) : buckets_(buckets), width_(buckets / 64), out_(out) {}

  void add(std::string_view data) {
    Saved saved(data);
    const size_t end = data.size() - 4;
    check(checksum(data.substr(0, end)) == load<u32>(&data[end]), "the checksum is wrong");
    require(saved.buckets >= buckets_, "a sketch cannot be unfolded");
    saved.state.count(1) ? add_matrix(saved) : add_keys(saved);
    saved.state.finish();
  }

  // Hands the state on, and starts another.
  void finish() {
    out_.sizes.push_back(matrix_ ? -1 : i64(keys_.size()));
    out_.keys.insert(out_.keys.end(), keys_.begin(), keys_.end());
    keys_.clear();
    matrix_ = nullptr;
  }

 private:
  void add_keys(Saved& saved) {
    read_.resize(
        saved.state.count(std::min(saved.buckets / kBucketsPerKey, saved.state.rest.size())));
    const std::string_view bytes = saved.state.take(8 * read_.size());
    if (read_.empty()) return;
    std::memcpy(read_.data(), bytes.data(), bytes.size());
    check(std::ranges::adjacent_find(read_, std::greater_equal()) == read_.end(),
          "fingerprints are out of order");
    if (matrix_) return set_bits(read_);
    both_.resize(keys_.size() + read_.size());
    both_.erase(std::ranges::set_union(keys_, read_, both_.begin()).out, both_.end());
    keys_.swap(both_);
    if (keys_.size() > buckets_ / kBucketsPerKey) make_matrix();
  }

  void add_matrix(Saved& saved) {
    const size_t full = saved.state.count(kLevels), rows = saved.state.count(kLevels - full);
    const size_t width = saved.buckets / 64;
    const std::string_view coded = saved.state.blob();
    check(!full || coded.size() >= saved.buckets >> 12, "full levels stand alone");
    read_.assign(rows * width, 0);
    (saved.version == 1 ? decode_bits : unpack_bits)(coded, read_.data(), rows, width);
    check(full || std::ranges::any_of(read_, std::identity()), "no bit is set");
    if (!matrix_) make_matrix();
    std::fill_n(matrix_, full * width_, ~u64(0));
    for (size_t row = 0; row < rows; ++row) {
      u64* __restrict to = matrix_ + (full + row) * width_;
      for (size_t first = 0; first < width; first += width_) {
        const u64* from = &read_[row * width + first];
        for (size_t i = 0, end = width_; i < end; ++i) to[i] |= from[i];
      }
    }
  }

  void make_matrix() {
    out_.matrices.insert(out_.matrices.end(), kLevels * width_, 0);
    matrix_ = &*(out_.matrices.end() - kLevels * width_);
    set_bits(keys_);
    keys_.clear();
  }

  void set_bits(const Buffer<u64>& keys) {
    for (size_t first = 0; first < keys.size(); first += kBlock) {
      kernels().set_bits(&keys[first], std::min(kBlock, keys.size() - first), kLevels,
                         std::countr_zero(buckets_), matrix_);
    }
  }

  size_t buckets_, width_;
  Unions& out_;
  u64* matrix_ = nullptr;  // the last one in `out_`, once the keys are too many
  Buffer<u64> keys_, read_, both_;
};

}  // namespace

std::string_view distinct_header(std::string_view saved) {
  // Other kinds are common, and an exception for each would be slow.
  if (saved.size() < 6 || (u8(saved[5]) & 127) != kKind) return {};
  try {
    return Saved(saved).header;
  } catch (const FormatError&) {
    return {};
  }
}

Unions unite(std::span<const std::string_view> saved, std::span<const i64> starts, size_t buckets) {
  require(buckets >= 64 && std::has_single_bit(buckets), "the buckets are no power of two");
  Unions out;
  Union merged(buckets, out);
  for (size_t run = 0; run + 1 < starts.size(); ++run) {
    for (i64 at = starts[run]; at < starts[run + 1]; ++at) {
      require(size_t(at) < saved.size(), "a run is out of range");
      try {
        merged.add(saved[at]);
      } catch (const FormatError&) {
        out.refused = at;
        return out;
      }
    }
    merged.finish();
  }
  return out;
}

Buffer<i64> save_unions(std::string_view header, size_t buckets, std::span<const i64> sizes,
                        std::span<const u64> keys, std::span<const u64> matrices,
                        std::string& out) {
  const size_t width = buckets / 64;
  Buffer<i64> ends;
  std::string body;
  for (const i64 size : sizes) {
    body = header;
    append_count(body, size < 0);
    if (size < 0) {
      require(matrices.size() >= kLevels * width, "a matrix is missing");
      const auto [full, used] = full_and_used(matrices.data(), kLevels, width);
      append_count(body, full);
      append_count(body, used - full);
      append_blob(body, pack_bits(matrices.data() + full * width, used - full, width));
      matrices = matrices.subspan(kLevels * width);
    } else {
      require(keys.size() >= size_t(size), "keys are missing");
      append_count(body, size);
      if (size) body.append(reinterpret_cast<const char*>(keys.data()), 8 * size);
      keys = keys.subspan(size);
    }
    const size_t start = out.size();
    out += kMagic;
    append_count(out, kVersion);
    append_count(out, kKind);
    append_blob(out, body);
    const u32 sum = checksum(std::string_view(out).substr(start));
    out.append(reinterpret_cast<const char*>(&sum), 4);
    ends.push_back(i64(out.size()));
  }
  return ends;
}

}  // namespace tallymark

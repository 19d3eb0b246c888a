#include "keys/stored.hpp"

#include <cmath>

namespace tallymark {
namespace {

struct Blanked final : Stored {
  explicit Blanked(Keys source) : Stored(source.hasher()), source(std::move(source)) {}
  void name(size_t row, NameWriter out) const override {
    fingerprints[row] == hasher.missing() ? out.missing() : source.name(row, out);
  }
  Plain plain() const override { return source.column->plain(); }
  bool read(size_t start, size_t count, Cell* out) const override {
    if (!source.read(start, count, out)) return false;
    const u64 missing = hasher.missing();
    for (size_t i = 0; may_miss && i < count; ++i)
      out[i].present &= fingerprints[start + i] != missing;
    return true;
  }
  const u64* words() const override {
    const u64* all = may_miss ? nullptr : source.column->words();
    return all ? all + source.start : nullptr;
  }
  Coded coded() const override {
    const Coded all = has_blanks ? Coded{} : source.column->coded();
    return all.values ? Coded{all.values, all.codes + source.start} : all;
  }

  Keys source;
  bool has_blanks = false;
};

}  // namespace

template <class T>
void delete_buffer(void* buffer) noexcept {
  delete static_cast<Buffer<T>*>(buffer);
}
template void delete_buffer<u8>(void*) noexcept;
template void delete_buffer<i32>(void*) noexcept;
template void delete_buffer<u32>(void*) noexcept;
template void delete_buffer<i64>(void*) noexcept;
template void delete_buffer<u64>(void*) noexcept;
template void delete_buffer<double>(void*) noexcept;

Keys hash_once(const Keys& keys, const std::vector<u64>& blanks) {
  if (blanks.empty() && keys.column->hashed() && !keys.column->may_miss) return keys;
  auto column = std::make_shared<Blanked>(keys);
  column->has_blanks = !blanks.empty();
  column->fingerprints.resize(keys.size);
  const u64 missing = keys.hasher().missing();
  for (size_t at = 0; at < keys.size; at += kBlock) {
    const size_t count = std::min(kBlock, keys.size - at);
    u64* block = column->fingerprints.data() + at;
    keys.hash(at, count, block);
    for (u64 blank : blanks) std::replace(block, block + count, blank, missing);
    if (!column->may_miss && (keys.column->may_miss || !blanks.empty())) {
      column->may_miss = std::find(block, block + count, missing) != block + count;
    }
  }
  return all_of(column);
}

Present present(const Keys& keys, const i64* weights) {
  require(keys.size <= UINT32_MAX, "too many keys in one batch");
  auto column = std::make_shared<Picked>(keys);
  Buffer<i64> kept_weights(weights ? keys.size : 0);
  column->fingerprints.resize(keys.size);
  column->rows.resize(keys.size);
  u64* fingerprints = column->fingerprints.data();
  u32* rows = column->rows.data();
  const u64 absent = keys.hasher().missing();
  size_t kept = 0, missing = 0;
  keys.for_blocks([&](const u64* block, size_t count, size_t first) {
    for (size_t i = 0; i < count; ++i) {
      const u64 fingerprint = block[i];
      const i64 weight = weights ? weights[first + i] : 1;
      fingerprints[kept] = fingerprint;
      rows[kept] = u32(first + i);
      if (weights) kept_weights[kept] = weight;
      missing += fingerprint == absent;
      kept += (fingerprint != absent) & (weight != 0);
    }
  });
  column->fingerprints.resize(kept);
  column->rows.resize(kept);
  if (weights) kept_weights.resize(kept);
  return {all_of(column), std::move(kept_weights), missing};
}

Keys from_names(const Hasher& hasher, std::string_view names, size_t count) {
  auto column = std::make_shared<Recorded>(hasher);
  column->names = names;
  std::string_view rest = names;
  for (size_t i = 0; i < count; ++i) {
    const char* name = rest.data();
    // A table's row may hold the deepest key, so a stored one may be deeper.
    column->fingerprints.push_back(hash_name(hasher, rest, -kMaxNesting));
    // By the name, since one integer has the same fingerprint as a missing key.
    column->may_miss |= Type(*name) == Type::kMissing ||
                        (Type(*name) == Type::kFloat && std::isnan(load<double>(name + 1)));
    column->ends.push_back(names.size() - rest.size());
  }
  if (!rest.empty()) throw FormatError("there are more stored keys than counts");
  return all_of(column);
}

}  // namespace tallymark

// Columns made of other columns.
#pragma once

#include <functional>
#include <utility>

#include "keys/keys.hpp"

namespace tallymark {

// Missing where the bit of `validity` at `offset + row` is clear. The rows under a clear bit are
// read only if `readable`: Arrow lets some layouts hold anything there.
Keys with_validity(const Keys& keys, const u8* validity, size_t offset, bool readable);

// Row by row, the ordered combination of these columns.
Keys combination(const Hasher& hasher, std::vector<Keys> parts, size_t size);

// Row by row, the ordered combination of `items` from span(row).first, span(row).second long.
using Span = std::function<std::pair<size_t, size_t>(size_t)>;
Keys lists(const Keys& items, Span span, size_t size);

// The rows of `values` that `codes` point to. A negative code is missing.
Keys dictionary(const Keys& values, std::vector<i64> codes);

// Joins one column to the fingerprints of a table's rows. A missing or empty cell is passed over.
void join_cells(const Keys& cells, u64 name, u64* rows);

// These columns, end to end.
Keys chain(const Hasher& hasher, std::vector<Keys> chunks);

}  // namespace tallymark

// Lines of key=value pairs.
#pragma once

#include "text/log_rows.hpp"

namespace tallymark {

// A column for each key, in the order met, up to `most_keys`. A line that is not logfmt is bad or,
// with `keeps_others`, a row with no cells. It counts such rows, the keys with no "=", which get
// the value "true", and the keys that a line repeats, whose last value stays.
LogRows read_logfmt(std::string_view text, size_t most_keys, bool keeps_others);

}  // namespace tallymark

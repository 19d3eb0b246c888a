// The rows of W3C and Zeek logs, whose directives the caller has read. Those are passed over here.
// `wanted` has an entry for each field, and a row with another number of fields is bad.
#pragma once

#include "text/log_rows.hpp"

namespace tallymark {

// Spaces or tabs separate fields, which may be quoted. A field of "-" comes out empty.
LogRows read_w3c(std::string_view text, const std::vector<bool>& wanted);

// A field that is one of `absent` comes out empty.
LogRows read_zeek(std::string_view text, const std::vector<bool>& wanted,
                  const std::string& separator, const std::vector<std::string>& absent);

}  // namespace tallymark

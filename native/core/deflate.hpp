// A quick writer of zlib streams (RFC 1950 and 1951), which any zlib reads.
#pragma once

#include <string_view>

#include "keys/stored.hpp"

namespace tallymark {

Buffer<u8> deflate(std::string_view data);

}  // namespace tallymark

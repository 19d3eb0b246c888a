// The checksum of saved files.
#pragma once

#include <string_view>

#include "common.hpp"

namespace tallymark {

// The CRC-32 of zlib and PNG.
u32 checksum(std::string_view data);

}  // namespace tallymark

// The fields of web servers' logs, in the Common and Combined formats.
#pragma once

#include "text/log_rows.hpp"

namespace tallymark {

// Bit i of `wanted` asks for field i of: host, user, time, method, path, status, bytes, referer,
// agent, vhost, forwarded. It counts the rows whose last quote never closes, those with fields that
// are not read, those with a virtual host, and those with a forwarded-for field.
LogRows read_web_log(std::string_view text, unsigned wanted);

}  // namespace tallymark

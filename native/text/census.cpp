#include "text/census.hpp"

namespace tallymark {
namespace {

// The length of the UTF-8 sequence that starts here with a byte above 127, or 0.
size_t sequence_length(const u8* at, size_t left) {
  const u8 lead = at[0];
  const size_t length = lead < 0xC2 || lead > 0xF4 ? 0 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (!length || length > left) return 0;
  const u8 least = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  const u8 most = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  if (at[1] < least || at[1] > most) return 0;
  for (size_t i = 2; i < length; ++i) {
    if (at[i] >> 6 != 2) return 0;
  }
  return length;
}

// `end` is less than 256 past `start`.
u8 lone_returns(Bytes text, size_t start, size_t end) {
  u8 count = end == text.size && text.data[--end] == '\r';
  for (size_t at = start; at < end; ++at)
    count += (text.data[at] == '\r') & (text.data[at + 1] != '\n');
  return count;
}

}  // namespace

Census census(Bytes text) {
  constexpr size_t kStep = 240;  // so that a byte can count a step's newlines, and loops vectorise
  Census result;
  size_t checked = 0;
  for (size_t start = 0; start < text.size; start += kStep) {
    const size_t end = std::min(start + kStep, text.size);
    u8 newlines = 0, returns = 0, bits = 0;
    for (size_t at = start; at < end; ++at) {
      newlines += text.data[at] == '\n';
      returns += text.data[at] == '\r';
      bits |= text.data[at];
    }
    if (returns) returns = lone_returns(text, start, end);
    result.newlines += newlines + returns;
    result.returns += returns;
    if (bits < 128) continue;
    for (checked = std::max(checked, start); checked < end;) {
      if (checked + 8 <= end && !(load<u64>(text.data + checked) & 0x8080808080808080)) {
        checked += 8;
      } else if (text.data[checked] < 128) {
        ++checked;
      } else {
        const size_t length = sequence_length(text.data + checked, text.size - checked);
        ++(length ? result.encoded : result.stray);
        checked += std::max<size_t>(length, 1);
      }
    }
  }
  return result;
}

}  // namespace tallymark

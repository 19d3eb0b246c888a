// Just enough arbitrary precision to fingerprint wide integers, floats and decimals by value.
#pragma once

#include <string>
#include <vector>

#include "common.hpp"

namespace tallymark {

class BigInteger {
 public:
  // From little-endian two's complement.
  BigInteger(const u8* bytes, size_t size) : negative_(size && bytes[size - 1] >> 7) {
    limbs_.assign(size / 4 + 1, negative_ ? ~u32(0) : 0);
    if (size) std::memcpy(limbs_.data(), bytes, size);
    if (negative_) negate(limbs_);
  }

  explicit BigInteger(i128 value) : BigInteger(reinterpret_cast<const u8*>(&value), sizeof value) {}

  bool is_zero() const {
    for (u32 limb : limbs_) {
      if (limb) return false;
    }
    return true;
  }

  void multiply(u32 factor) {
    u64 carry = 0;
    for (u32& limb : limbs_) {
      carry += u64(limb) * factor;
      limb = u32(carry);
      carry >>= 32;
    }
    if (carry) limbs_.push_back(u32(carry));
  }

  // Divides by ten if that leaves no remainder, and says whether it did.
  bool drop_zero() {
    std::vector<u32> quotient(limbs_.size());
    u64 rest = 0;
    for (size_t i = limbs_.size(); i-- > 0;) {
      rest = rest << 32 | limbs_[i];
      quotient[i] = u32(rest / 10);
      rest %= 10;
    }
    if (!rest) limbs_.swap(quotient);
    return !rest;
  }

  // Little-endian two's complement, perhaps with more bytes than it needs.
  std::string bytes() const {
    std::vector<u32> limbs = limbs_;
    limbs.push_back(0);
    if (negative_) negate(limbs);
    return {reinterpret_cast<const char*>(limbs.data()), 4 * limbs.size()};
  }

 private:
  static void negate(std::vector<u32>& limbs) {
    bool carry = true;
    for (u32& limb : limbs) {
      limb = ~limb + carry;
      carry = carry && !limb;
    }
  }

  bool negative_;
  std::vector<u32> limbs_;
};

// How many of these two's complement bytes the value needs: at least one.
inline size_t significant_bytes(const u8* bytes, size_t size) {
  while (size > 1 && bytes[size - 1] == (bytes[size - 2] >> 7 ? 0xFF : 0)) --size;
  return size;
}

}  // namespace tallymark

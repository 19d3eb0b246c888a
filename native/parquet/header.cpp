// A page's header, in Thrift's compact protocol.
#include "parquet/pages.hpp"

namespace tallymark {
namespace {

struct Short {};

class Thrift {
 public:
  explicit Thrift(std::span<const u8> bytes) : bytes_(bytes) {}
  size_t at = 0;

  // Calls visit(id, type) for each field of a struct. That must read or skip the field.
  template <class Visit>
  void fields(Visit visit) {
    if (++depth_ > 16) refuse();
    i64 id = 0;
    for (u8 head; (head = byte());)
      visit(id = head >> 4 ? id + (head >> 4) : i16(zigzag()), head & 15);
    --depth_;
  }

  i64 integer(int type) {
    if (type != kI32) refuse();
    return i32(zigzag());
  }

  void skip(int type) {
    if (type == kTrue || type == kFalse) return;
    if (type >= kI16 && type <= kI64) return void(varint());
    if (type == kStruct) return fields([&](i64, int inner) { skip(inner); });
    if (type != kByte && type != kDouble && type != kBinary) refuse();
    const u64 size = type == kBinary ? varint() : type == kByte ? 1 : 8;
    if (size > bytes_.size() - at) throw Short{};
    at += size;
  }

  enum { kTrue = 1, kFalse, kByte, kI16, kI32, kI64, kDouble, kBinary, kStruct = 12 };

 private:
  [[noreturn]] static void refuse() { throw FormatError("a page's header is wrong"); }

  u8 byte() {
    if (at == bytes_.size()) throw Short{};
    return bytes_[at++];
  }

  u64 varint() {
    u64 value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const u8 part = byte();
      value |= u64(part & 127) << shift;
      if (part < 128) return value;
    }
    refuse();
  }

  i64 zigzag() {
    const u64 value = varint();
    return i64(value >> 1) ^ -i64(value & 1);
  }

  std::span<const u8> bytes_;
  int depth_ = 0;
};

}  // namespace

std::optional<PageHeader> read_page_header(std::span<const u8> bytes) {
  PageHeader header;
  Thrift thrift(bytes);
  // `targets` are where a struct's fields go, from the first on. A null one is skipped.
  const auto read = [&](std::initializer_list<i64*> targets) {
    thrift.fields([&](i64 id, int type) {
      i64* target = id >= 1 && id <= i64(targets.size()) ? targets.begin()[id - 1] : nullptr;
      if (id == 7 && type == Thrift::kFalse) header.is_packed = false;
      target ? void(*target = thrift.integer(type)) : thrift.skip(type);
    });
  };
  try {
    thrift.fields([&](i64 id, int type) {
      if (id >= 1 && id <= 3) {
        (id == 1 ? header.type : id == 2 ? header.unpacked : header.packed) = thrift.integer(type);
      } else if (id == 4) {
        header.checksum = u32(thrift.integer(type));
      } else if (id == 5 && type == Thrift::kStruct) {
        read({&header.values, &header.encoding, &header.level_encoding});
      } else if (id == 7 && type == Thrift::kStruct) {
        read({&header.values, &header.encoding});
      } else if (id == 8 && type == Thrift::kStruct) {
        read({&header.values, nullptr, nullptr, &header.encoding, &header.level_bytes,
              &header.repetition_bytes});
      } else {
        thrift.skip(type);
      }
    });
  } catch (const Short&) {
    return std::nullopt;
  }
  header.size = i64(thrift.at);
  return header;
}

}  // namespace tallymark

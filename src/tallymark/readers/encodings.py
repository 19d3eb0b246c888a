"""Any text as UTF-8: what a file marks is believed, and a code page is guessed aloud."""

import codecs
import io
import re
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.streams import Stream

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "koi8_r", "cp866", "cp850", "mac_roman"),
)
WESTERN = "cp1252"

# Windows reads its five unassigned bytes as the control characters of the same number.
_WESTERN_TABLE = "".join(bytes([x]).decode(WESTERN, "ignore") or chr(x) for x in range(256))


def _stray_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WESTERN_TABLE[error.object[error.start]], error.start + 1


codecs.register_error("tallymark.western", _stray_as_western)


def marked_encoding(head: bytes) -> tuple[str | None, int]:
    """The encoding that a byte-order mark or the zeros of UTF-16 show, and the mark's size."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 >= 1 and min(even, odd) <= max(even, odd) / 10:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        if not re.search("[\0-\x08]", head.decode(encoding, "ignore")):
            return encoding, 0
    return None, 0


class Recoded(io.RawIOBase):
    """A stream in a known encoding, read as UTF-8."""

    def __init__(self, source: Stream, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready = memoryview(b"")
        self._line = 1

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            data = self._source.read(1 << 18)
            try:
                text = self._decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                before = error.object[: error.start].decode(self._encoding, "ignore")
                line = self._line + before.count("\n")
                raise undecodable(self._source.name, line, self._encoding) from None
            self._line += text.count("\n")
            self._ready = memoryview(text.encode(errors="surrogatepass"))
            if not data:
                break
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


def undecodable(name: str, line: int, encoding: str) -> InputError:
    return InputError(
        f"{name}, line {line:,}: the text is not valid {encoding}. "
        "Pass the right --encoding; latin-1 accepts any bytes."
    )


def stray_line(block: bytes) -> int:
    """Which line, from 0, has the first byte that is not UTF-8."""
    try:
        block.decode()
    except UnicodeDecodeError as error:
        return block.count(b"\n", 0, error.start)
    return 0


def looks_like_words(block: bytes) -> bool:
    """Whether bytes that are not UTF-8 seem to be letters, and not binary keys."""
    head = block[: 1 << 16]
    in_words = re.search(rb"[a-zA-Z][\x80-\xff]|[\x80-\xff][a-z]|[\x80-\xff]{4}", block)
    return bool(in_words) and not re.search(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]", head)


def guess_code_page(block: bytes) -> str:
    """Windows-1252 where the text reads as Western, and otherwise charset-normalizer's choice."""
    words = list(dict.fromkeys(re.findall(rb"[@-\xff]+", b" ".join(_foreign_lines(block)))))
    words = [word for word in words if not word.isascii()]
    if _reads_as_western(words):
        return WESTERN

    from charset_normalizer import from_bytes

    sample = b" ".join(words)
    matches = from_bytes(sample * (1 + 256 // len(sample)), cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    return best.encoding if best else WESTERN


def _foreign_lines(block: bytes) -> list[bytes]:
    return [line[:2000] for line in block.split(b"\n") if not line.isascii()][:2000]


def _reads_as_western(words: list[bytes]) -> bool:
    """Western words are mostly ASCII, and have no symbols or rare letters inside them."""
    odd = re.compile(
        r"[^\0-\x7f]{3}|[a-zA-Z][\x81-\x9f£¥¦§¨©ª¬¯±²³¶¸¹¼½¾×÷][a-z]|[ðþýÐÞÝ]|[ìøùè][a-z]*[áíéù]"
    )
    texts = (codecs.charmap_decode(word, "strict", _WESTERN_TABLE)[0] for word in words)
    return sum(bool(odd.search(text)) for text in texts) <= len(words) / 10


def to_utf8(block: bytes, code_page: str, mixed: bool) -> bytes:
    """Recode a block. Where Western text is ``mixed`` with UTF-8, what is UTF-8 stays so."""
    if code_page != WESTERN:
        return block.decode(code_page).encode()
    if mixed:
        return block.decode("utf-8", "tallymark.western").encode()
    return codecs.charmap_decode(block, "strict", _WESTERN_TABLE)[0].encode()

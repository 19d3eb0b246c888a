"""Any text as UTF-8: what a file marks is believed, and a code page is guessed aloud."""

import codecs
import io
import re
import time
from itertools import islice
from typing import Any

from tallymark import _native
from tallymark.core.errors import InputError
from tallymark.readers.streams.stream import Stream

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

# The letters that languages add to ASCII, under the code page of each. Earlier ones win a tie.
_ALPHABETS = (
    *((WESTERN, x) for x in ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "àáâãçéêíóôõúü")),
    *((WESTERN, x) for x in ("àèéìíòóùú", "àçèéíïòóúü", "åæøéóòô", "åäöéšž")),
    ("cp1254", "âçğıîöşûüİ"),
    (WESTERN, "áæðéíóöøúýþ"),
    *(("cp1250", x) for x in ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž")),
    *(("cp1250", x) for x in ("áéíóöőúüű", "ăâîşţ", "čćđšž")),
    *(("cp1257", x) for x in ("āčēģīķļņšūž", "ąčęėįšųūž")),
)
_SEQUENCE = (
    rb"(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]"
    rb"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf])[\x80-\xbf]"
)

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
        self._line, self._after_return = 1, False
        if source.live:
            self.ready = lambda wait: (
                bool(self._ready) or not source.pauses(time.monotonic() + wait)
            )

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            data = self._source.read(1 << 18)
            try:
                text = self._decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                before = error.object[: error.start].decode(self._encoding, "ignore")
                self._count_lines(before.encode(errors="surrogatepass"))
                raise undecodable(self._source.name, self._line, self._encoding) from None
            except UnicodeError:  # "utf-16" without a byte-order mark
                raise undecodable(self._source.name, self._line, self._encoding) from None
            recoded = text.encode(errors="surrogatepass")
            self._count_lines(recoded)
            self._ready = memoryview(recoded)
            if not data:
                break
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _count_lines(self, text: bytes) -> None:
        self._line += _native.census(text)[0] - (self._after_return and text.startswith(b"\n"))
        self._after_return = text.endswith(b"\r")


def undecodable(name: str, line: int, encoding: str) -> InputError:
    return InputError(
        f"{name}, line {line:,}: the text is not valid {encoding}. "
        "Pass the right --encoding; latin-1 accepts any bytes."
    )


def first_stray(block: bytes) -> int:
    """Where the first byte is that is not UTF-8."""
    try:
        block.decode()
    except UnicodeDecodeError as error:
        return error.start
    return len(block)


def looks_like_words(block: bytes) -> bool:
    """Whether bytes that are not UTF-8 seem to be letters, and not binary keys."""
    head = block[: 1 << 16]
    in_words = re.search(rb"[a-zA-Z][\x80-\xff]|[\x80-\xff][a-z]|[\x80-\xff]{4}", block)
    return bool(in_words) and not re.search(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]", head)


def guess_code_page(block: bytes) -> str:
    """The page in which the text has one language's Latin letters, or else reads as Western.

    For any other text it is charset-normalizer's choice.
    """
    words = _foreign_words(block)
    if page := _by_alphabet(words):
        return page
    if _reads_as_western(words):
        return WESTERN

    from charset_normalizer import from_bytes

    sample = b" ".join(words)
    matches = from_bytes(sample * (1 + 256 // len(sample)), cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    return best.encoding if best else WESTERN


def _foreign_words(block: bytes) -> list[bytes]:
    """The first different words that are neither ASCII nor UTF-8."""
    found = re.finditer(rb"(?<![@-\xff])[@-\x7f]*+[\x80-\xff][@-\xff]*", block)
    words = dict.fromkeys(match[0][:200] for match in islice(found, 20_000))
    return [word for word in words if _native.census(word)[2]][:2000]


def _by_alphabet(words: list[bytes]) -> str | None:
    text = b"".join(words)
    high = bytes(byte for byte in text if byte > 127)
    if not high or len(high) > len(text) / 2:
        return None
    for page, letters in _ALPHABETS:
        others = high.translate(None, (letters + letters.upper()).encode(page, "ignore"))
        # A few letters fit many alphabets by chance, and Western text is the likeliest.
        if len(others) <= len(high) / 50 and (page == WESTERN or len(set(high)) >= 5):
            return page
    return None


def _reads_as_western(words: list[bytes]) -> bool:
    """Western words are mostly ASCII, and have no symbols or rare letters inside them."""
    odd = re.compile(
        r"[^\0-\x7f]{3}|[a-zA-Z][\x81-\x9f£¥¦§¨©ª¬¯±²³¶¸¹¼½¾×÷][a-z]|[ðþýÐÞÝ]|[ìøùè][a-z]*[áíéù]"
    )
    texts = (codecs.charmap_decode(word, "strict", _WESTERN_TABLE)[0] for word in words)
    return sum(bool(odd.search(text)) for text in texts) <= len(words) / 10


def with_strays_as_western(block: bytes) -> bytes:
    return block.decode("utf-8", "tallymark.western").encode()


def to_utf8(block: bytes, code_page: str, mixed: bool) -> bytes:
    """Recode a block. Where it is ``mixed`` with UTF-8, a cell or line that is UTF-8 stays so."""

    def recode(text: bytes) -> bytes:
        if code_page == WESTERN:
            return codecs.charmap_decode(text, "strict", _WESTERN_TABLE)[0].encode()
        return text.decode(code_page).encode()

    # In the Asian pages, a delimiter's byte can be the second half of a character.
    ends = rb"\n\r\t,;|" if code_page == WESTERN else rb"\n\r"
    plain = rb"[^%b\x80-\xff]*+" % ends
    utf8 = rb"(?<![^%b])%b(?:%b%b)++(?![^%b])" % (ends, plain, _SEQUENCE, plain, ends)
    out, at = bytearray(), 0
    try:
        for found in re.finditer(utf8, block) if mixed else ():
            out += recode(block[at : found.start()]) + found[0]
            at = found.end()
        return b"".join((out, recode(block[at:])))
    except UnicodeDecodeError as error:
        error.start += at
        raise

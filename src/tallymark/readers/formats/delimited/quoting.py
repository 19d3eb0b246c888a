"""How a file protects its cells: with which quotes, and whether with escapes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tallymark import _native
from tallymark.readers.options import ReadOptions

_WINDOWS_PATH = re.compile(rb":(?<=\b[A-Za-z]:)\\\w")


@dataclass(frozen=True)
class Quoting:
    """An empty string stands for no such character."""

    quote: str
    escape: str

    @classmethod
    def given(cls, options: ReadOptions) -> "Quoting":
        """What the options say, and RFC 4180 where they are silent."""
        quote = "none" if options.no_quotes else options.quote or '"'
        return cls(quote.replace("none", ""), (options.escape or "").replace("none", ""))

    def dialect(self, delimiter: str, padded: bool) -> _native.Dialect:
        return _native.Dialect(delimiter, self.quote, padded, self.escape)

    def flags(self, unlike: "Quoting") -> str:
        """The flags that choose this quoting over another."""
        flags = []
        if self.quote != unlike.quote:
            flags.append("--quote " + ("single" if self.quote == "'" else "double"))
        if self.escape != unlike.escape:
            flags.append("--escape " + ("backslash" if self.escape else "none"))
        return " ".join(flags)

    def rivals(self, text: bytes, delimiter: str, options: ReadOptions) -> list["Quoting"]:
        """The other quotings that the options leave open, and of which the text shows a sign."""
        quotes, escapes = [self.quote], [self.escape]
        taken = (delimiter, self.quote, self.escape)
        if options.quote is None and not options.no_quotes:
            other = "'" if self.quote == '"' else '"'
            if other not in taken and _starts_a_cell(text, other, delimiter):
                quotes.append(other)
        if options.escape is None and b"\\" in text and "\\" not in taken[:2]:
            escapes.append("" if self.escape else "\\")
        return [Quoting(quote, escape) for escape in escapes for quote in quotes][1:]


def _starts_a_cell(text: bytes, quote: str, delimiter: str) -> bool:
    if quote.encode() not in text:
        return False
    data = np.frombuffer(text, np.uint8)
    at = np.flatnonzero(data == ord(quote))
    before = data[at - 1]
    opens = (before == ord(delimiter)) | (before == ord("\n")) | (before == ord("\r")) | (at == 0)
    after_space = at[(before == ord(" ")) & (at > 1)]
    return bool(opens.any() or (data[after_space - 2] == ord(delimiter)).any())


def best_quoting(
    text: bytes,
    delimiter: str,
    current: Quoting,
    options: ReadOptions,
    fit: Callable[[Quoting], _native.Mended],
) -> Quoting:
    """The current quoting, unless the text gives evidence for another. ``fit`` tries one out."""
    best = current
    for rival in current.rivals(text, delimiter, options):
        old, new = fit(best), fit(rival)
        evener = new.uneven < old.uneven
        if rival.quote != best.quote:
            # The new quotes must do some good, beyond making text of the old ones.
            evener = evener and new.uneven < fit(replace(rival, quote="")).uneven
        if rival.escape and not best.escape:
            # Where a backslash is also plain text, escapes must at least mend some quotes.
            consistent = not new.idle_escapes and not _WINDOWS_PATH.search(text)
            has_nulls = new.nulls > 0 and "\\N" not in options.null and rival.quote == best.quote
            evener = evener or (consistent and has_nulls and new.uneven == old.uneven)
            evener = evener and (consistent or new.misquoted < old.misquoted)
        if evener:
            best = rival
    return best

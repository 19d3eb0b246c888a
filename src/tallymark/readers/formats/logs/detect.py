"""Whether a text is logfmt or an application's log, from its first lines."""

import re

from tallymark import _native

_TWO_PAIRS = re.compile(rb'\s*[A-Za-z_@][\w.@/:-]*=(?:"(?:[^"\\]|\\.)*+"|[^\s"]*+) +[\w.@/:-]+=')
_CLOCK = r"(?<!\d)\d\d?:\d\d:\d\d"
_FRACTION_AFTER_COMMA = re.compile(rf"[^,]*{_CLOCK},\d{{3}}(?:\d{{3}}){{0,2}}[^\d.,]")
_MESSAGE_WITH_COMMA = re.compile(rf"[^,]{{0,40}}{_CLOCK}[^\s,]* +[^\s,]+ +[^,]*[a-z]{{2}}[^,]*,")


def is_logfmt(sample: bytes) -> bool:
    """Whether at least half of the first lines are logfmt, and start with two pairs."""
    lines = [line for line in sample.split(b"\n", 100)[:100] if line.strip()]
    paired = b"\n".join(filter(_TWO_PAIRS.match, lines))
    return 2 * len(_native.read_logfmt(paired, 0, False).lines()) >= max(len(lines), 1)


def splits_messages(header: list[str], rows: list[list[str]]) -> bool:
    """Whether what commas have split is an application's log: a time, and then a message.

    The comma may be in the time, as in ``12:00:00,120 INFO started``, or in the message.
    """

    def is_message(cells: list[str]) -> bool:
        line = ",".join(cells)[:400]
        return bool(_FRACTION_AFTER_COMMA.match(line) or _MESSAGE_WITH_COMMA.match(line))

    return is_message(header) and (not rows or any(re.search(_CLOCK, x[0]) for x in rows if x))

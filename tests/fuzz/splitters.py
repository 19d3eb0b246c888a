"""The splitters of native/text, each held to Python's own or to a law, on any bytes."""

import csv
import io
import json
from itertools import pairwise

from fuzz.mutation import mutated, unpadded
from tallymark import _native

TEXT = [
    b"\n",
    b"\r\n",
    b"\r",
    b" ",
    b"\t",
    b"a",
    b"1",
    b"\0",
    b"\xff",
    "é€😀".encode(),
    b"\xed\xa0",
]
_RECORDS = [*TEXT, b",", b",", b";", b'"', b'"', b'""', b',"', b'",', b'"\n']
_LOG = [*TEXT, b'"', b'\\"', b"\\", b" [", b"] ", b"-", b" HTTP/", b'" "']
_JSON = [*TEXT, *(bytes([c]) for c in b'[]{},:"\\/#'), b"null", b'\\"', b"[[", b"]]"]
_RECORDS += [b"'", b",'", b"',", b"\\", b"\\", b"\\N", b'\\"', b"\\,", b"\\\n"]
_DIALECTS = [
    ('"', "", False, 1),
    ('"', "", False, 4),
    ('"', "", True, 3),
    ("", "", False, 2),
    ("'", "", False, 3),
    ('"', "\\", False, 3),
    ("'", "\\", True, 1),
    ("", "\\", False, 2),
]
_LOG_LINE = b'::1 - ann [10/Oct/2000:13:55:36 -0700] "GET /a?b HTTP/1.0" 200 23 "-" "b \\"c\\""\n'
_LOG_LINES = [
    _LOG_LINE,
    b"a.example:80 " + _LOG_LINE.replace(b"ann", b"ann [x]"),
    _LOG_LINE[:-1] + b' t=1 xff="[::1]:80, 1.2.3.4" 1.2.3.4, ::2\n',
]
_LOG += [b",", b"=", b"::1", b" 1.2.3.4", b'] "']


def soup(random, pieces, most=40):
    return b"".join(random.choices(pieces, k=random.randint(0, most)))


def spoiled(random, text, pieces):
    """As it is, edited or replaced, and now and then long enough to cross the kernels' blocks."""
    text = random.choice([text, mutated(random, text, pieces), soup(random, pieces)])
    return text * (20_000 // (len(text) + 1) if random.random() < 0.01 else 1)


def lines_of(text):
    return text.removesuffix(b"\n").split(b"\n") if text else []


def make_lines(random):
    return spoiled(random, soup(random, [*TEXT, b"x" * 31, b"y" * 250]), TEXT)


def check_lines(text):
    _, offsets, joined = _native.canonical_texts(keys := _native.from_lines(unpadded(text), 0))
    found = [joined[start:end] for start, end in pairwise(offsets)]
    assert found == [line.removesuffix(b"\r") for line in lines_of(text)]
    assert len(set(keys.fingerprints().tolist())) == len(set(found))
    decoded = text.decode(errors="surrogateescape")
    stray = sum("\udc80" <= c <= "\udcff" for c in decoded)
    encoded = sum(c > "\x7f" for c in decoded) - stray
    returns = text.count(b"\r") - text.count(b"\r\n")
    assert _native.census(unpadded(text)) == (text.count(b"\n") + returns, encoded, stray, returns)
    return "split"


def make_records(random):
    width, out = random.randint(1, 4), io.StringIO()
    rows = [[soup(random, _RECORDS, 3).decode("latin-1") for _ in range(width)] for _ in range(4)]
    style = random.choice([{}, {}, {"quotechar": "'"}, {"escapechar": "\\", "doublequote": False}])
    csv.writer(out, **style).writerows(rows)
    return spoiled(random, out.getvalue().encode("latin-1"), _RECORDS)


def _rows(text, quote='"', padded=False):
    style = {"quotechar": quote} if quote else {"quoting": csv.QUOTE_NONE}
    lines = io.StringIO(text.decode("latin-1"), newline="")
    return list(csv.reader(lines, skipinitialspace=padded, strict=True, **style))


def _split(text, quote, width):
    if found := _native.split_cells(unpadded(text), ",", quote, width, list(range(width))):
        return [
            [data[ends[row] : ends[row + 1]].tobytes().decode("latin-1") for ends, data in found[1]]
            for row in range(found[0])
        ]
    return None


def _check_escapes(text):
    """Whatever Python's writer escapes comes back as it was."""
    cells = ["x", *text.decode("latin-1").split("a")[:5]]
    for quote, quoting in ('"', csv.QUOTE_ALL), ("'", csv.QUOTE_ALL), ('"', csv.QUOTE_NONE):
        out = io.StringIO()
        style = {"quotechar": quote, "quoting": quoting, "escapechar": "\\", "doublequote": False}
        csv.writer(out, **style).writerow(cells)
        written = unpadded(out.getvalue().encode("latin-1"))
        assert _rows(_native.Dialect(",", quote, False, "\\").mend(written, len(cells)).text()) == [
            cells
        ]


def check_records(text):
    _check_escapes(text)
    for quote, escape, padded, width in _DIALECTS:
        dialect = _native.Dialect(",", quote, padded, escape)
        _walk(dialect, text)
        mended = dialect.mend(unpadded(text), width)
        rows = _rows(mended.text())
        assert [len(row) for row in rows] == [width] * len(mended.lines())
        assert _split(mended.text(), '"', width) == rows
        size, regular = dialect.cut(unpadded(text), True)
        as_it_is = _split(text, quote, width)
        if regular and not padded and as_it_is is not None:
            assert as_it_is == [row for row in _rows(text, quote) if row]
        assert size == len(text)
        if regular:
            given = _rows(text, quote, padded)
            assert len(rows) + mended.blank + mended.bad == len(given)
            kept = (row for row in given if not "".join(row[width:]).strip(" \t"))
            if not mended.bad:
                assert _filled(rows) == _filled((row + [""] * width)[:width] for row in kept)
        # Where a block ends makes no difference.
        size, _ = dialect.cut(unpadded(text[: text.rfind(b"\n", 0, len(text) // 2) + 1]), False)
        first, second = (dialect.mend(unpadded(part), width) for part in (text[:size], text[size:]))
        assert first.text() + second.text() == mended.text()
        assert first.bad + second.bad == mended.bad
    return "split"


def _walk(dialect, text):
    """The passes that look at records and leave them as they are."""
    header = text.partition(b"\n")[0]
    assert dialect.survey(unpadded(text), header)[1] <= len(lines_of(text))
    sizes = [dialect.size_of(unpadded(text), count) for count in (0, 1, 2, len(text))]
    assert sizes == sorted(sizes) and sizes[-1] == len(text)
    at, buffer = 0, unpadded(text)
    while at < len(text):
        row = dialect.row(buffer, at, 0)
        assert at < row.next <= len(text)
        at = row.next


def _filled(rows):
    return [row for row in rows if "".join(row).strip(" \t")]


def make_web_log(random):
    return spoiled(random, b"".join(random.choices(_LOG_LINES, k=3)), _LOG)


def check_web_log(text):
    log, lines = _native.read_web_log(unpadded(text), 0x7FF), lines_of(text)
    numbers = log.lines().tolist()
    assert len(numbers) + log.blank + log.bad == len(lines)
    assert {at for at, line in enumerate(lines) if line + b"\n" in _LOG_LINES} <= set(numbers)
    for index in range(11):
        offsets, cells = log.field(index)
        assert (offsets[0], offsets[-1]) == (0, len(cells))
        assert lines_of(log.as_lines(index)) == [cells[a:b] for a, b in pairwise(offsets)]
        for number, start, end in zip(numbers, offsets[:-1], offsets[1:], strict=True):
            assert start <= end and cells[start:end] in lines[number]
    return "refused" if log.bad else "split"


def _value(random, depth):
    kind, size = random.randrange(5 if depth else 3), random.randint(0, 3)
    if kind == 3:
        return [_value(random, depth - 1) for _ in range(size)]
    if kind == 4:
        return {f"k{at}": _value(random, depth - 1) for at in range(size)}
    return [None, -1.5, soup(random, _JSON, 4).decode("latin-1")][kind]


def make_json(random):
    values = [_value(random, 3) for _ in range(random.randint(0, 4))]
    return spoiled(random, json.dumps(values, indent=random.choice([None, 1])).encode(), _JSON)


def _split_json(*parts):
    splitter, line, out, starts = _native.JsonValues(), 1, b"", []
    for left, part in enumerate(parts, 1 - len(parts)):
        text, lines = splitter.feed(unpadded(part), line, not left)
        out, starts, line = out + text, starts + lines.tolist(), line + part.count(b"\n")
    return lines_of(out), starts, splitter.fault


def _parsed(text):
    """A list of the one value, which is empty if the text is not JSON."""
    try:
        return [json.loads(text.decode("latin-1"))]
    except (ValueError, RecursionError):
        return []


def check_json(text):
    lines, starts, fault = whole = _split_json(text)
    assert len(lines) == len(starts) and starts == sorted(starts)
    third = len(text) // 3
    assert _split_json(text[:third], text[third : 2 * third], text[2 * third :]) == whole
    for value in _parsed(text):
        assert not fault
        assert list(map(_parsed, lines)) == [
            [x] for x in (value if type(value) is list else [value])
        ]
    if not fault and all(map(_parsed, lines)):
        kept = b"".join(lines).translate(None, b" \t\r\n[],")
        assert kept == text.translate(None, b" \t\r\n[],")
    return "refused" if fault else "split"

"""The parsers of W3C, Zeek and logfmt lines, each held to a plain one in Python, on any bytes."""

import json
import re
from codecs import BOM_UTF8
from itertools import pairwise

from fuzz.mutation import unpadded
from fuzz.splitters import TEXT, lines_of, soup, spoiled
from tallymark import _native

_W3C = [*TEXT, b'"', b'""', b' "', b'" ', b"-", b"#", BOM_UTF8]
_ZEEK = [*TEXT, b"|", b"||", b"-", b"(empty)", b"#", BOM_UTF8]
_LOGFMT = [*TEXT, b"=", b'="', b'"', b"\\", b" k=", b"\\u00e9", b"\\ud83d", b"\\ude00", b"\\u-"]
_PAIR = re.compile(
    rb'[ \t]*+(?:([^\0- ="]++)=(?:"((?:[^"\\]|\\.)*+)"|(?!")([^ \t]*+))|([A-Za-z_][\w.-]*+))'
    rb"(?:[ \t]++|\Z)"
)
_ESCAPE = re.compile(
    rb'(\\["\\/nrtbf]|\\u(?i:d[89ab][\da-f]{2}(?-i:\\u)d[c-f][\da-f]{2}|(?!d[89a-f])[\da-f]{4}))|\\.'
)


def _filled(text):
    lines = (x.removeprefix(BOM_UTF8).removesuffix(b"\r") for x in lines_of(text))
    return {at: line for at, line in enumerate(lines) if line.strip(b" \t\r")}


def _cells(log, index):
    offsets, cells = log.field(index)
    return [cells[start:end] for start, end in pairwise(offsets)]


def _verdict(log, text, lines, good):
    bad = [at for at in lines if at not in good]
    assert log.lines().tolist() == list(good)
    assert (log.bad, log.first_bad_line) == (len(bad), bad[0] if bad else 0)
    assert log.blank == len(lines_of(text)) - len(_filled(text))
    return "refused" if bad else "split"


def _check_rows(log, text, split):
    lines = {at: split(line) for at, line in _filled(text).items() if not line.startswith(b"#")}
    good = {at: row for at, row in lines.items() if len(row) == 3}
    assert list(map(list, zip(*(_cells(log, x) for x in range(3)), strict=True))) == [
        *good.values()
    ]
    return _verdict(log, text, lines, good)


def make_w3c(random):
    return spoiled(random, b'#Fields: a b c\n1 "x ""y"" z" -\n1\ta b\t"-"\r\n1 "a b\n', _W3C)


def _w3c_fields(line):
    if re.match(rb"[^ ]*\t", line):
        fields = line.split(b"\t")
        fields = fields[:3] if fields[3:] == [b""] else fields
    else:
        fields, rest = [], line.rstrip(b" \t\r")
        while rest := rest.lstrip(b" "):
            found = re.match(rb'"(?:[^"]|""|"(?! |\Z))*+"|[^" ][^ ]*', rest)
            if not found:
                fields += filter(None, rest.split(b" "))
                break
            fields.append(found[0])
            rest = rest[found.end() :]
    bare = (x[1:-1].replace(b'""', b'"') if re.fullmatch(rb'".*"', x) else x for x in fields)
    return [b"" if x == b"-" else x for x in bare]


def check_w3c(text):
    return _check_rows(_native.read_w3c(unpadded(text), [True] * 3), text, _w3c_fields)


def make_zeek(random):
    return spoiled(random, b"#fields||a||b||c\n1||-||(empty)\n||x|y||\n#close\n", _ZEEK)


def check_zeek(text):
    def split(line):
        return [b"" if x in (b"-", b"(empty)") else x for x in line.split(b"||")]

    log = _native.read_zeek(unpadded(text), [True] * 3, "||", ["-", "(empty)"])
    return _check_rows(log, text, split)


def make_logfmt(random):
    value = json.dumps(soup(random, _LOGFMT, 5).decode(errors="replace")).encode()
    return spoiled(random, b"a=1 b=%s flag\nb= a=2 a=3\n" % value, _LOGFMT)


def _pairs(line):
    """``None`` if the line is not logfmt."""

    def meaning(escape):
        return json.loads(b'"%s"' % escape[1]).encode() if escape[1] else escape[0]

    pairs, at, has_value = {}, 0, False
    while at < len(line):
        if not (found := _PAIR.match(line, at)):
            return None
        key, quoted, plain, alone = found.groups()
        value = b"true" if alone else plain if quoted is None else _ESCAPE.sub(meaning, quoted)
        pairs[key or alone], at, has_value = value, found.end(), has_value or not alone
    return pairs if has_value else None


def check_logfmt(text):
    log, lines = _native.read_logfmt(unpadded(text), len(text), False), _filled(text)
    good = {at: pairs for at, line in lines.items() if (pairs := _pairs(line))}
    rows = [{} for _ in log.lines()]
    for index, name in enumerate(log.names()):
        for row, cell in zip(log.rows(index), _cells(log, index), strict=True):
            rows[row][name] = cell
    assert rows == list(good.values())
    few = _native.read_logfmt(unpadded(text), 1, True)
    assert (few.names(), few.lines().tolist()) == (log.names()[:1], list(lines))
    return _verdict(log, text, lines, good)

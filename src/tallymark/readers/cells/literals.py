"""Lists, structs and maps in a cell of text, as JSON, Python and databases print them."""

import datetime as dt
import json
import re
from typing import Any

from tallymark.readers.cells.kinds import TEXTS
from tallymark.readers.cells.shapes import Shape

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NULLS = "NULL|null|None|nan|NaT|<NA>"
_NULL = rf"""(?:{_NULLS})(?=\s*[,\]}})]|\s+(?:['"\[{{(]|{_NULLS}|\w[\w.]*\())"""
_ELEMENT = r'"((?:[^"\\]|\\.)*)"|([^{},"\s]+)'
_ARRAY = re.compile(r'(?:[\[\]\d:-]+=)?\{(?:[{,]|\}|"(?:[^"\\]|\\.)*"(?=[,}])|[^{},"\s])*\}', re.S)
"""As PostgreSQL prints one, which is with no space outside its quotes."""
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f"}
_CLOCKS: dict[str, Any] = {"datetime": dt.datetime, "date": dt.date, "time": dt.time}


def parse_literal(text: str, shape: Shape) -> Any:
    """Lists and dicts whose plain values are still text. Raises ``ValueError`` for other text."""
    parser = _Parser(text)
    is_array = shape.item is not None and not shape.has_structs
    value = parser.array() if is_array and _ARRAY.fullmatch(text) else parser.value(shape)
    if text[parser.at :].strip() or not isinstance(value, list | dict):
        raise ValueError
    return value


def _unescaped(found: re.Match[str]) -> str:
    code = found[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, code)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self.at = text, 0

    def _take(self, pattern: str) -> re.Match[str] | None:
        found = re.compile(rf"\s*(?:{pattern})", re.S).match(self._text, self.at)
        self.at = found.end() if found else self.at
        return found

    def _need(self, pattern: str) -> re.Match[str]:
        if not (found := self._take(pattern)):
            raise ValueError
        return found

    def value(self, shape: Shape) -> Any:
        if self._take(r"array\("):
            value = self.value(shape)
            self._need(r"(?:,\s*dtype=[^)]*)?\)")
            return value
        if self._take(r"[\[(]"):
            return self._items(shape)
        if self._take(r"\{"):
            return self._entries(shape)
        if self._take(_NULL):
            return None
        return self._plain(r"([^,\]}]+)" if shape.kind & TEXTS else r"([^,\]})\s]+)")

    def array(self) -> list[Any]:
        self._need(r"(?:[\[\]\d:-]+=)?\{")
        items: list[Any] = []
        while not self._take(r"\}"):
            if self._text.startswith("{", self.at):
                items.append(self.array())
            elif (found := self._need(_ELEMENT))[1] is not None:
                items.append(re.sub(r"\\(.)", r"\1", found[1], flags=re.S))
            else:
                items.append(None if found[2] == "NULL" else found[2])
            self._take(",")
        return items

    def _items(self, shape: Shape) -> list[Any]:
        items, fields = [], iter((shape.fields or {}).values())
        while not self._take(r"[\])]"):
            items.append(self.value(shape.item or next(fields, Shape())))
            self._take(",")
        return items

    def _entries(self, shape: Shape) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        of_map = [Shape(), *((shape.item and shape.item.fields) or {}).values()][-1]
        while not self._take(r"\}"):
            name = self._plain(r"([^:=]+)")
            self._need("[:=]")
            if name in entries:
                raise ValueError
            entries[name] = self.value((shape.fields or {}).get(name, of_map))
            self._take(",")
        return entries

    def _plain(self, bare: str) -> str:
        if found := self._take(rf"(b(?:{_QUOTED}))"):
            return found[1]
        if found := self._take(rf"({_QUOTED})"):
            if found[1][0] == '"' and r"\ud" in found[1]:  # JSON writes some letters as two
                return str(json.loads(found[1]))
            return re.sub(r"\\(x\w\w|u\w{4}|U\w{8}|.)", _unescaped, found[1][1:-1], flags=re.S)
        if found := self._take(r"datetime\.(datetime|date|time)\(([\d, ]*\d)"):
            zone = self._need(r"(?:, tzinfo=(<UTC>|[\w.]+\.utc|[\w.]+\(key='([^']+)'\)))?\)")[2]
            clock = _CLOCKS[found[1]](*map(int, found[2].split(",")))
            if zone:
                from zoneinfo import ZoneInfo

                clock = clock.replace(tzinfo=ZoneInfo(zone))
            return str(clock.isoformat())
        if found := self._take(r"datetime\.timedelta\(([^)]*)\)"):
            parts = {name: int(x) for name, x in re.findall(r"(\w+)=(-?\d+)", found[1])}
            return str(dt.timedelta(**parts))
        if self._take(r"(?:Decimal|UUID|Timestamp|Timedelta|np\.\w+)\("):
            value = self._plain(r"([^,)]+)")
            self._need(r"[^)]*\)")
            return value
        return self._need(bare)[1]

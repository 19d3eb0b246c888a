"""A column of weights, as people write numbers."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers
from tallymark.core.errors import CounterOverflowError
from tallymark.core.weights import WeightError, arrow_numbers, to_steps
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.parser import Mask, Parsed, Parser, Unsettled, as_mask, selected
from tallymark.readers.notes import quoted

_GAP = r" '’\x{a0}\x{202f}\x{2009}"
_FLOAT_DIGITS = 15


def _pattern(mark: str) -> str:
    """Numbers with this decimal mark. Digits go in threes, or in twos before that in India."""
    other = "," if mark == "." else r"\."
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{other}\d{{3}})+|[1-9]\d{{0,2}}(?:[{_GAP}]\d{{3}})+"
    whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return rf"^[-+−]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?$"


class NumberParser(Parser):
    """Parses weights. A column's spelling is its decimal mark."""

    empty_note = "counted {count:,} row{s} with an empty weight as weighing 0"
    keeps_empty = True

    def __init__(self, column: str, nulls: Iterable[str], unit: float | None) -> None:
        super().__init__(column, nulls)
        self._unit = unit

    def settled_note(self, spelling: str) -> str | None:
        return f"column {quoted(self.column)} has decimal commas" if spelling == "," else None

    def parse(self, cells: Cells, spelling: str | None) -> Parsed:
        import pyarrow as pa
        import pyarrow.compute as pc

        values = cells.values
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        # Runs, dictionaries and unions may hold nulls that their null_count leaves out.
        plain = isinstance(values, pa.Array) and pa.types.is_primitive(values.type)
        plain = plain and not values.null_count and not self.nulls
        if plain and len(values) and cells.kind in (Kind.INTEGER, Kind.FLOAT, Kind.BOOLEAN):
            numbers = arrow_numbers(values)
            parsed = Parsed.blank(len(numbers))
            parsed.empty = numbers != numbers
            self._convert(parsed, ~parsed.empty, numbers[~parsed.empty], cells)
            return parsed
        # Typed numbers come through their canonical text, which has a decimal point.
        typed, texts = not cells.kind & (Kind.WRITTEN | Kind.TEXT), cells.texts()
        if typed and cells.kind & Kind.BOOLEAN:
            for word, digit in ("true", "1"), ("false", "0"):
                texts = pc.replace_substring(texts, word, "" if word in self.nulls else digit)
        return self._parse_texts(texts, "." if typed else spelling, cells)

    def _parse_texts(self, texts: Any, spelling: str | None, cells: Cells) -> Parsed:
        import pyarrow as pa
        import pyarrow.compute as pc

        parsed = Parsed.blank(len(texts))
        if not len(texts):
            return parsed
        texts = pc.ascii_trim_whitespace(texts)
        lengths = pc.binary_length(texts)
        digits = as_mask(pc.ascii_is_decimal(texts)) & (pc.max(lengths).as_py() in range(19))
        if digits.all() and not any(null.isdecimal() for null in self.nulls):
            self._convert(parsed, digits, arrow_numbers(texts.cast(pa.int64())), cells)
            return parsed

        def matching(pattern: str) -> Mask:
            return as_mask(pc.match_substring_regex(texts, pattern))

        nulls = "|".join(rf"\Q{null}\E" if null else "" for null in ("", "-", *self.nulls))
        parsed.empty = matching(f"^(?:{nulls})$") | as_mask(texts.is_null())
        fits = {mark: matching(_pattern(mark)) & ~parsed.empty for mark in ".,"}
        telling = fits["."] != fits[","]
        if spelling is None and telling.any():
            points = 2 * np.count_nonzero(telling & fits["."]) >= np.count_nonzero(telling)
            raise Unsettled(0, "", shows="." if points else ",")
        if spelling is None and (unclear := fits["."] & matching("[.,]")).any():
            row = int(unclear.argmax())
            raise Unsettled(
                row,
                f"{self.shown(texts, row)} may have a decimal mark or a thousands "
                "separator, and no row near it settles that. "
                'Pass --decimal "." or --decimal "," to name the decimal mark',
            )
        mark = spelling or "."
        good = fits[mark]
        parsed.bad = ~good & ~parsed.empty
        if parsed.bad.any():
            row = int(parsed.bad.argmax())
            fault = "is not a number. Mend it, or name it with --null"
            if telling[row]:
                fault = f"does not have its column's decimal mark, {quoted(mark)}. Check --decimal"
            parsed.reject(row, f"{self.shown(texts, row)} {fault}")
        if good.any():
            self._convert(parsed, good, _numbers(selected(texts, good), mark), cells)
        return parsed

    def _convert(self, parsed: Parsed, rows: Mask, numbers: NDArray[Any], cells: Cells) -> None:
        parsed.values[rows] = self._steps(parsed, np.flatnonzero(rows), numbers, cells)

    def _steps(
        self, parsed: Parsed, rows: Integers, numbers: NDArray[Any], cells: Cells
    ) -> Integers:
        try:
            return to_steps(numbers, self._unit)
        except (WeightError, CounterOverflowError):
            pass
        steps, texts = np.zeros(len(numbers), np.int64), cells.texts()
        for at, row in enumerate(rows.tolist()):
            try:
                steps[at] = to_steps(numbers[at : at + 1], self._unit)[0]
            except (WeightError, CounterOverflowError) as error:
                fault = getattr(error, "fault", "too large for 64 bits")
                cause = f"{self.shown(texts, row)} is {fault}"
                if fault == "not a whole number":
                    # This must stop the run. As a bad row, --skip-bad-rows would drop every
                    # fraction.
                    raise Unsettled(
                        row, f"{cause}. Pass --unit 0.01 to count in hundredths", final=True
                    ) from None
                parsed.reject(row, f"{cause}. Mend it, or pass a larger --unit")
        return steps


def _plain(texts: Any, mark: str) -> Any:
    import pyarrow.compute as pc

    other = "," if mark == "." else "."
    texts = pc.replace_substring_regex(texts, rf"[{other}{_GAP}]", "")
    return pc.replace_substring(pc.replace_substring(texts, "−", "-"), ",", ".")


def respelt(texts: Any, mark: str | None) -> Any:
    """Numbers with a point and no separators, where the mark is given or these cells show it."""
    import pyarrow.compute as pc

    fits = {x: pc.match_substring_regex(texts, _pattern(x)) for x in ".,"}
    points, commas = (int(as_mask(fits[x]).sum()) for x in ".,")
    if mark is None and points == commas:
        return texts
    mark = mark or ("." if points > commas else ",")
    return pc.if_else(fits[mark], _plain(texts, mark), texts)


def _numbers(texts: Any, mark: str) -> NDArray[Any]:
    """Floats where they hold every digit, and otherwise decimals."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = _plain(texts, mark)
    floats = arrow_numbers(texts.cast(pa.float64()))
    if pc.max(pc.binary_length(texts)).as_py() <= _FLOAT_DIGITS and np.abs(floats).max() < 2**53:
        return floats
    return np.array([Decimal(text) for text in texts.to_pylist()], object)

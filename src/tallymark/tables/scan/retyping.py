"""For a comparison, reads one table's cells as the types that the other table has."""

from tallymark.readers.cells.kinds import Kind, describe
from tallymark.readers.formats.table import Rows
from tallymark.readers.notes import quoted
from tallymark.tables.scan.column_names import paired
from tallymark.tables.scan.request import Request


def retype(rows: Rows, request: Request) -> None:
    from tallymark.readers.cells.retype import retyped

    for name, other in paired(request.types, rows.columns).items():
        if rows.columns[name].kind == Kind.WRITTEN and (kind := request.types.get(other)):
            rows.columns[name], unread = retyped(rows.columns[name], kind, request.options)
            column = quoted(name).replace("{", "{{").replace("}", "}}")
            flag = "--null or --time-format" if kind == Kind.TIMESTAMP else "--null"
            note = f"of column {column} as text, not as {describe(kind)}; {flag} may be needed"
            rows.counts["kept {count:,} cell{s} " + note] = unread

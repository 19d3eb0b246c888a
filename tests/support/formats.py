"""Small files in each format and wrapping, and the counts that a reader finds in them."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from functools import partial

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq


def parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def arrow(columns, writer=pa.ipc.new_file):
    file, table = io.BytesIO(), pa.table(columns)
    with writer(file, table.schema) as batches:
        batches.write_table(table, 2)
    return file.getvalue()


arrow_stream = partial(arrow, writer=pa.ipc.new_stream)


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def tarred(members):
    """A member whose data is a ``str`` is a link to that name."""
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.LNKTYPE, data, b""
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


COMPRESSIONS = {
    "gz": partial(gzip.compress, mtime=0),
    "zst": partial(pa.compress, codec="zstd", asbytes=True),
    "bz2": partial(bz2.compress, compresslevel=1),
    "xz": partial(lzma.compress, preset=0),
}


def top(command, *arguments, stdin=b""):
    """Each key's exact count, by ``tallymark top``. Arrays come back as JSON text."""
    found = command("top", "--json", "-n", 20_000, *arguments, stdin=stdin).json
    assert all(entry["count"]["exact"] for entry in found)
    return {
        json.dumps(x["key"]) if isinstance(x["key"], list | dict) else x["key"]: x["count"]["value"]
        for x in found
    }


def refusal(command, *arguments, stdin=b""):
    """The one line with which ``tallymark distinct`` stops."""
    ran = command("distinct", *arguments, stdin=stdin)
    assert (ran.status, ran.out) == (2, ""), ran
    return ran.err.splitlines()[-1]

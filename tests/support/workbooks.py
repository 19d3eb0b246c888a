"""Small xls, xlsb and ods workbooks. ``#N/A`` is an error cell, and ``=1+1`` a bare formula."""

import datetime as dt
import io
import struct

import xlwt
from odf import opendocument, table, text

from support.formats import zipped

_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_SHOWN_AS = {
    dt.date: "yyyy-mm-dd",
    dt.datetime: "yyyy-mm-dd hh:mm",
    dt.time: "hh:mm",
    dt.timedelta: "[h]:mm",
}


def _cells(rows):
    return ((r, c, x) for r, row in enumerate(rows) for c, x in enumerate(row) if x is not None)


def xls(**sheets):
    book, file = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "hidden")
        for r, c, x in _cells(rows):
            style = xlwt.easyxf(num_format_str=_SHOWN_AS.get(type(x), "General"))
            if x == "#N/A":
                sheet.row(r).set_cell_error(c, 0x2A)
            elif x == "=1+1":
                sheet.write(r, c, xlwt.Formula("1+1"))
            else:
                sheet.write(r, c, x / dt.timedelta(1) if type(x) is dt.timedelta else x, style)
    book.save(file)
    return file.getvalue()


def _ods_cell(x):
    if x is None:
        return table.TableCell()
    if x == "=1+1":
        return table.TableCell(formula="of:=1+1")
    if isinstance(x, bool):
        return table.TableCell(valuetype="boolean", booleanvalue=x)
    if isinstance(x, int | float):
        return table.TableCell(valuetype="float", value=x)
    if isinstance(x, dt.date):
        return table.TableCell(valuetype="date", datevalue=x.isoformat())
    if isinstance(x, dt.time):
        return table.TableCell(valuetype="time", timevalue=x.strftime("PT%HH%MM%SS"))
    if isinstance(x, dt.timedelta):
        return table.TableCell(valuetype="time", timevalue=f"PT{x.total_seconds() // 3600:.0f}H")
    cell = table.TableCell(valuetype="string")
    cell.addElement(text.P(text=x))
    if x == "#N/A":  # as LibreOffice writes it
        cell.setAttribute("stringvalue", "")
        calcext = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
        cell.namespaces[calcext] = "calcext"
        cell.setAttrNS(calcext, "value-type", "error")
    return cell


def ods(repeats=1, **sheets):
    book, file = opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for at, row in enumerate(rows):
            sheet.addElement(cells := table.TableRow(numberrowsrepeated=repeats if at else 1))
            for x in row or [None]:
                cells.addElement(_ods_cell(x))
    book.save(file)
    return file.getvalue()


def _record(kind, body=b""):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return seven_bits(kind) + seven_bits(len(body)) + body


def _wide(string):
    return struct.pack("<I", len(string)) + string.encode("utf-16-le")


def xlsb(first_row=0, **sheets):
    """It takes text, numbers and ``#N/A``."""
    parts, listed, links = {}, b"", ""
    for at, (title, rows) in enumerate(sheets.items(), 1):
        body = b""
        for r, c, x in _cells(rows):
            body += _record(0, struct.pack("<I13x", r and r + first_row))
            place = struct.pack("<II", c, 0)
            if x == "#N/A":
                body += _record(3, place + b"\x2a")
            elif isinstance(x, str):
                body += _record(6, place + _wide(x))
            else:
                body += _record(5, place + struct.pack("<d", x))
        start = _record(129) + _record(148, bytes(16)) + _record(145)
        parts[f"xl/worksheets/{at}.bin"] = start + body + _record(146) + _record(130)
        state = struct.pack("<II", title == "hidden", at)
        listed += _record(156, state + _wide(f"rId{at}") + _wide(title))
        links += f'<Relationship Id="rId{at}" Type="x/worksheet" Target="worksheets/{at}.bin"/>'
    main = f'<Relationship Id="a" Type="{_LINKS}/officeDocument" Target="xl/workbook.bin"/>'
    book = _record(131) + _record(143) + listed + _record(144) + _record(157, bytes(26))
    parts["xl/workbook.bin"] = book + _record(132)
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    parts["_rels/.rels"] = f"<Relationships>{main}</Relationships>"
    return zipped(parts)

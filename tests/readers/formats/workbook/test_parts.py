"""An xlsx workbook's parts are found by their relationships, wherever they lie."""

import io
import zipfile

import pytest

from support.formats import refusal, top, workbook, zipped

STRICT = b"http://purl.oclc.org/ooxml/officeDocument/relationships"


def edited(rename, *changes):
    archive = zipfile.ZipFile(io.BytesIO(workbook(data=[["a"], ["x"], [2]])))
    parts = {rename(name): archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in data for data in parts.values())
        parts = {name: data.replace(old, new) for name, data in parts.items()}
    return zipped(parts)


def moved(old, new):
    return lambda name: name.replace(old, new)


LAYOUTS = {
    "renamed": edited(moved("workbook.", "book2."), (b"xl/workbook.", b"/xl/book2.")),
    "nested": edited(moved("xl/", "my data/v1/"), (b"xl/", b"my%20data/v1/")),
    "at the root": edited(moved("xl/", ""), (b"xl/", b"")),
    "relative": edited(str, (b"/xl/worksheets", b"../xl/./worksheets")),
    "upper case": edited(str.upper),
    "backslashes": edited(moved("/", "\\")),
    "strict": edited(
        moved("workbook.", "main."),
        (b"xl/workbook.", b"xl/main."),
        (b"http://schemas.openxmlformats.org/officeDocument/2006/relationships", STRICT),
    ),
    "template": edited(str, (b"spreadsheetml.sheet.main", b"spreadsheetml.template.main")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_relationships_are_followed(command, layout):
    assert top(command, "-c", "a", stdin=LAYOUTS[layout]) == {"x": 1, 2: 1}


def test_a_missing_part_is_named(command):
    data = edited(moved("workbook.xml", "gone.xml"))
    assert "its part xl/workbook.xml is missing" in refusal(command, stdin=data)


def test_another_kind_of_document_is_refused(command):
    data = edited(str, (b"<workbook ", b"<document "), (b"</workbook>", b"</document>"))
    assert "not an xlsx, xls, xlsb or ods workbook" in refusal(command, stdin=data)

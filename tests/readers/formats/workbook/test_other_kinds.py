"""xls, xlsb and ods workbooks give what an xlsx workbook of the same cells gives."""

import datetime as dt
import io
import zipfile

import pytest
from msoffcrypto.format.ooxml import OOXMLFile

from support.formats import refusal, top, workbook, zipped
from support.workbooks import ods, xls, xlsb


@pytest.mark.parametrize("write", [xls, xlsb, ods])
def test_the_table_is_found_and_its_errors_are_text(command, write):
    table = [["city", 2023, 2024], ["007", 7, 0.1], [], ["#N/A", None, 2], ["Rome", 3, "#N/A"]]
    rows = [[], [None, "Rain by city"], [], *([None, *row] for row in table)]
    data = write(Blank=[], Data=rows)
    ran = command("profile", "--json", stdin=data)
    assert (ran.json["rows"], [*ran.json["columns"]]) == (3, ["city", "2023", "2024"])
    assert ran.err == command("profile", "--json", stdin=workbook(Blank=[], Data=rows)).err
    assert top(command, "-c", "city", stdin=data) == {"007": 1, "#N/A": 1, "Rome": 1}
    found = top(command, "-c", "2024", "--format", write.__name__, stdin=data)
    assert found == {0.1: 1, 2: 1, "#N/A": 1}


@pytest.mark.parametrize("write", [xls, xlsb])
def test_a_hidden_sheet_is_read_when_it_is_named(command, write):
    data = write(hidden=[["a"], [0]], Shown=[["a"], [1]])
    assert top(command, stdin=data) == {1: 1}
    assert top(command, "--sheet", "hidden", stdin=data) == {0: 1}


@pytest.mark.parametrize("write", [xls, ods])
def test_cells_keep_their_types(command, write):
    rows = [
        ["a", "b"],
        [dt.date(2024, 2, 29), dt.datetime(2024, 3, 1, 13, 5)],
        [dt.time(9, 30), dt.datetime(2024, 3, 2)],
        [dt.timedelta(hours=30)],
        [False],
    ]
    assert top(command, stdin=write(data=rows)) == top(command, stdin=workbook(data=rows))


@pytest.mark.parametrize("write", [xls, ods])
def test_a_formula_with_no_result_is_a_bad_row(command, write):
    data = write(data=[["a", "b"], [1, 5], [2, "=1+1"]])
    assert "row 3: the formula in column B has no saved" in refusal(command, "-c", "b", stdin=data)
    assert top(command, "-c", "a", stdin=data) == {1: 1, 2: 1}


def test_repeated_rows(command):
    assert top(command, stdin=ods(3, data=[["a"], [1], ["#N/A"]])) == {1: 3, "#N/A": 3}


def test_a_far_cell_is_refused_before_it_takes_the_memory(command):
    rows = [["a"], [*[None] * 49, 1]]
    for data in ods(10**6, data=rows), xlsb(10**6, data=rows):
        assert "span more than 33,554,432 cells" in refusal(command, stdin=data)


@pytest.mark.parametrize("kind", ["sharedStrings", "styles"])
def test_an_xlsb_workbook_with_a_missing_or_damaged_part_is_refused(command, kind):
    archive = zipfile.ZipFile(io.BytesIO(xlsb(data=[["a"], [1]])))
    parts = {name: archive.read(name) for name in archive.namelist()}
    link = f'<Relationship Id="s" Type="x/{kind}" Target="{kind}.bin"/></'.encode()
    listing = "xl/_rels/workbook.bin.rels"
    parts[listing] = parts[listing].replace(b"</", link)
    assert f"its part xl/{kind}.bin is missing" in refusal(command, stdin=zipped(parts))
    data = bytearray(zipped({f"xl/{kind}.bin": b"abc", **parts}))
    data[14] ^= 1  # the checksum in the first part's own header
    assert "does not match the index" in refusal(command, stdin=bytes(data))


def test_a_password_is_named(command):
    OOXMLFile(io.BytesIO(workbook(data=[["a"]]))).encrypt("secret", locked := io.BytesIO())
    plain = xls(data=[["a"]])
    second_record = plain.index(b"\xe1\x00\x02\x00")
    locked_xls = plain[:second_record] + b"\x2f" + plain[second_record + 1 :]
    locked_ods = zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<m:manifest><m:encryption-data/></m:manifest>",
            "content.xml": b"\x93\x01",
        }
    )
    for data in locked.getvalue(), locked_xls, locked_ods:
        assert "needs a password" in refusal(command, stdin=data)


def test_text_that_is_named_xls(command, tmp_path):
    (file := tmp_path / "export.xls").write_text("a\tb\n1\t2\n")
    assert top(command, file, "-c", "b") == {"2": 1}
    file.write_text("<html><table><tr><td>a</td></tr></table></html>")
    assert "this is HTML or XML" in refusal(command, file)
    file.write_text("")
    assert "not a whole xls file" in refusal(command, file)

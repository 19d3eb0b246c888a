"""A formula's saved 0 is counted where it is a result, and refused where it may be a stand-in."""

import io
import zipfile

import pytest
import xlsxwriter

from support.formats import refusal, top, zipped

MODES = pytest.mark.parametrize("mode", ["auto", "manual", "auto_except_tables"])


def written(mode, formulas=(), array=None):
    """``formulas`` are each a cell, its formula, and the result if one is given."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b", "c"])
        sheet.write_column(1, 0, [1, 0, 3])
        for cell, formula, *result in formulas:
            sheet.write_formula(cell, formula, None, *result)
        if array:
            sheet.write_array_formula(array, "{=A2:A4*2}")
    return file.getvalue()


GIVEN = [("B2", "=A2-1", 0), ("B3", "=A3-1", -1), ("B4", "=A4-1", 2)]


@MODES
def test_a_stand_in_is_refused(command, mode):
    data = written(mode, [("B2", "=A2+1"), ("B3", "=A3+1")])
    assert "row 2: the formula in column B has no saved result but 0" in refusal(
        command, stdin=data
    )
    assert top(command, "-c", "a", stdin=data) == {1: 1, 0: 1, 3: 1}


@MODES
def test_a_zero_among_given_results_is_one(command, mode):
    assert top(command, "-c", "b", stdin=written(mode, GIVEN)) == {0: 1, -1: 1, 2: 1}


@MODES
def test_given_results_vouch_for_no_other_column_and_no_total(command, mode):
    data = written(mode, [*GIVEN, ("C2", "=A2*2"), ("B5", "=SUM(B2:B4)")])
    assert "row 2: the formula in column C" in refusal(command, "-c", "c", stdin=data)
    assert "row 5: the formula in column B" in refusal(command, "-c", "b", stdin=data)


def test_the_zeros_that_fill_an_array_are_stand_ins(command):
    data = written("auto", [("C4", "=A4", 3)], array="B2:C3")
    assert "row 2: the formula in column C" in refusal(command, "-c", "c", stdin=data)
    assert top(command, "-c", "c", "--skip-bad-rows", stdin=data) == {3: 1}


CHAIN = b'<Relationship Id="c" Type="x/calcChain" Target="calcChain.xml"/></Relationships>'


@MODES
@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("xl/_rels/workbook.xml.rels", b"</Relationships>", CHAIN),
        ("docProps/app.xml", b"12.0000", b"16.0300"),
        ("docProps/app.xml", b"Microsoft Excel", b"LibreOffice/7.4.7.2"),
    ],
)
def test_a_zero_that_a_spreadsheet_program_saved_is_a_result(command, mode, part, old, new):
    archive = zipfile.ZipFile(io.BytesIO(written(mode, [("B2", "=A2-1")])))
    parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = parts[part].replace(old, new)
    assert top(command, "-c", "b", stdin=zipped(parts)) == {0: 1}

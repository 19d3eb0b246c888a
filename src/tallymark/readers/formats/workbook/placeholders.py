"""Whether the 0 that an xlsx file has for a formula is its result.

XlsxWriter computes nothing. It saves the result that its caller gives, and otherwise 0. So a 0 is
doubted where the workbook says that it was not calculated, and no spreadsheet program saved it.
A doubted 0 is a result after all if a like formula in its column has some other result.
"""

import re

from tallymark.readers.formats.workbook.package import Attributes, Package

Family = tuple[int, str]
"""A column, and the functions that a formula in it calls."""

_FUNCTION = re.compile(r"[A-Z][A-Z0-9.]*(?=\()")


def doubts_zeros(package: Package, calculation: Attributes, parts: dict[str, str]) -> bool:
    """``calculation`` is the workbook's ``calcPr``, and ``parts`` has each kind's part."""
    uncalculated = (
        calculation.get("fullCalcOnLoad") in ("1", "true")
        or calculation.get("calcOnSave") in ("0", "false")  # XlsxWriter's manual mode
        or calculation.get("calcCompleted") in ("0", "false")
    )
    # Excel lists the formulas that it has calculated in a chain, and scripts do not.
    return uncalculated and "calcChain" not in parts and not _saved_by_a_program(package)


def _saved_by_a_program(package: Package) -> bool:
    """XlsxWriter and its kin sign as Excel 2007, which is version 12."""
    for kind, part in package.links().values():
        if kind in ("extended-properties", "extendedProperties") and part in package:
            about = {name: found[0][""] for name, found in package.elements(part).items()}
            program, version = about.get("Application", ""), about.get("AppVersion", "")
            if program in ("Microsoft Excel", "Microsoft Macintosh Excel"):
                return bool(re.match(r"1[4-9]\.|[2-9]\d\.", version))
            return program.startswith("LibreOffice")
    return False


def family(column: int, formula: str) -> Family:
    """A total under a column of products is of another family, so neither vouches for the other."""
    return column, " ".join(sorted(set(_FUNCTION.findall(formula.upper()))))

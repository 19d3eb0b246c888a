"""Which kind of workbook a zip file is."""

from typing import IO
from zipfile import ZipFile

from tallymark.core.errors import InputError
from tallymark.readers.formats.workbook.book import Book, naming_damage, not_a_workbook
from tallymark.readers.formats.workbook.package import Package

_USUAL_PARTS = ("xl/workbook.xml", "xl/workbook.bin")
_ODS = b"application/vnd.oasis.opendocument.spreadsheet"


def zipped_book(name: str, file: IO[bytes], archive: ZipFile) -> Book | None:
    """``None`` for an archive that is no document."""
    package = Package(archive)
    is_document = any(x in package for x in ("[Content_Types].xml", "_rels/.rels", "mimetype"))
    if not is_document and not any(part in package for part in _USUAL_PARTS):
        return None
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError(f"{name}: it needs a password. Unpack it first.")
    with naming_damage(name):
        mains = [link.part for link in package.links().values() if link.kind == "officeDocument"]
        main = next((x for x in (*mains, *_USUAL_PARTS) if x in package), mains[0] if mains else "")
        if main.lower().endswith(".bin"):
            from tallymark.readers.formats.workbook.xlsb import open_xlsb

            return open_xlsb(name, file, package, main)
        if main and package.root(main) == "workbook":
            from tallymark.readers.formats.workbook.xlsx import XlsxBook

            return XlsxBook(name, package, main)
        if "mimetype" in package:
            with package.open("mimetype") as kind:
                if kind.read(len(_ODS)) == _ODS:
                    from tallymark.readers.formats.workbook.ods import open_ods

                    return open_ods(name, file, package)
    raise not_a_workbook(name)

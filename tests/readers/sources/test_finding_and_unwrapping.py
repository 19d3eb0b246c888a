"""Every format, in every wrapping, by every way in; and archives that are not whole."""

import io
import json
import os
import threading

import pytest

import tallymark as tm
from support import formats, workbooks
from support.formats import COMPRESSIONS, refusal, tarred, top, zipped

COLUMNS = {"host": ["a", "b", "a", "é", "a"], "n": [1, 2, 3, 4, 5]}
COUNTS = {"a": 3, "b": 1, "é": 1}
ROWS = formats.records(COLUMNS)
SHEET = [list(COLUMNS), *(list(row.values()) for row in ROWS)]
LOG_LINE = '{host} - - [17/May/2015:10:05:03 +0000] "GET / HTTP/1.1" 200 {n}\n'
FILES = {
    "csv": ("host,n\n" + "".join("{host},{n}\n".format(**row) for row in ROWS)).encode(),
    "parquet": formats.parquet(COLUMNS, row_group_size=2),
    "arrow": formats.arrow(COLUMNS),
    "arrows": formats.arrow_stream(COLUMNS),
    "jsonl": formats.json_lines(ROWS),
    "json": json.dumps(ROWS, indent=1).encode(),
    "xlsx": formats.workbook(data=SHEET),
    "xls": workbooks.xls(data=SHEET),
    "xlsb": workbooks.xlsb(data=SHEET),
    "ods": workbooks.ods(data=SHEET),
    "log": "".join(LOG_LINE.format(**row) for row in ROWS).encode(),
    "txt": "a b, a.\n“é” (a)".encode(),
}
WRAPPINGS = {
    "": bytes,
    **{f".{name}": compress for name, compress in COMPRESSIONS.items()},
    ".zip": lambda data: zipped({"inner": data}),
    ".tar": lambda data: tarred({"inner": data}),
    ".tar.gz": lambda data: COMPRESSIONS["gz"](tarred({"inner": data})),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("format", FILES)
def test_from_a_file_stdin_and_a_named_pipe(command, tmp_path, format, wrapping):
    data = WRAPPINGS[wrapping](FILES[format])
    choice = ("--format", "words") if format == "txt" else ("-c", "host")
    (file := tmp_path / f"data.{format}{wrapping}").write_bytes(data)
    assert top(command, file, *choice) == COUNTS
    assert top(command, *choice, stdin=data) == COUNTS
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[data], daemon=True)
    writer.start()
    assert top(command, pipe, *choice) == COUNTS
    writer.join()


class Trickle(io.BytesIO):
    def readinto(self, buffer):
        return super().readinto(memoryview(buffer)[:3])


@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_a_pipe_may_give_a_few_bytes_at_a_time(wrapping):
    profile = tm.profile(Trickle(WRAPPINGS[wrapping](FILES["arrows"])), columns="host")
    assert {key: count.value for key, count in profile["host"].heavy.top()} == COUNTS


@pytest.mark.parametrize("format", ["parquet", "arrow", "arrows", "xlsx"])
def test_with_no_column_a_typed_row_is_the_key(command, format):
    assert top(command, stdin=FILES[format]) == {json.dumps([*x.values()]): 1 for x in ROWS}
    assert command("distinct", stdin=FILES[format]).out == "5\n"


def tables_of(data, name):
    """Reads every row, without the cost of a sketch."""
    from tallymark.readers.formats.opener import Opener
    from tallymark.readers.notes import Notes
    from tallymark.readers.options import ReadOptions
    from tallymark.readers.streams.stream import Stream

    opener = Opener(ReadOptions(), Notes(lambda note: None), False, ("host",))
    return [
        rows.columns["host"].texts().to_pylist()
        for table in opener.tables(Stream(name, io.BytesIO(data)))
        for rows in (piece() for piece in table.pieces(None))
    ]


@pytest.mark.parametrize("wrapping", [".gz", ".zst", ".bz2", ".xz", ".zip", ".tar.gz"])
def test_an_archive_cut_at_any_byte_is_refused(wrapping):
    data = WRAPPINGS[wrapping](FILES["jsonl"])
    assert tables_of(data, f"data{wrapping}") == [COLUMNS["host"]]
    for size in range(len(data)):
        with pytest.raises(tm.InputError, match="cut short"):
            tables_of(data[:size], f"data{wrapping}")


@pytest.mark.parametrize("wrapping", [".gz", ".bz2", ".xz", ".zip"])
def test_a_flipped_bit_is_refused_or_changes_no_row(wrapping):
    data = WRAPPINGS[wrapping](FILES["jsonl"])
    for at in range(10, len(data)):
        try:
            found = tables_of(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :], "data")
        except tm.InputError:
            continue
        assert found == [COLUMNS["host"]], at


@pytest.mark.parametrize(
    "format", ["parquet", "arrow", "arrows", "xlsx", "xls", "xlsb", "ods", "json"]
)
def test_a_cut_file_is_refused(format):
    data = FILES[format]
    for size in {*range(8, len(data), 8 if format == "arrows" else 37), len(data) - 1}:
        with pytest.raises(tm.InputError, match=r"cut short|not a whole|text ends before"):
            tables_of(data[:size], f"data.{format}")


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_compressed_streams_laid_end_to_end(command, compression):
    one = COMPRESSIONS[compression](FILES["jsonl"])
    assert top(command, "-c", "host", stdin=one * 2) == {"a": 6, "b": 2, "é": 2}
    for second in one[:1], one[:9], one[:-1], b"junk":
        assert "cut short" in refusal(command, stdin=one + second)


def test_other_files_laid_end_to_end_are_read_whole_or_refused(command):
    for one in FILES["arrows"], FILES["json"], tarred({"a.csv": FILES["csv"]}):
        assert top(command, "-c", "host", stdin=one * 3) == {"a": 9, "b": 3, "é": 3}
    small = {"host": ["z"]}
    for data in (
        FILES["parquet"] + formats.parquet(small),
        formats.parquet(small) + FILES["parquet"],
        FILES["arrow"] * 2,
        FILES["arrows"] + formats.arrow_stream(small),
        FILES["xlsx"] * 2,
        FILES["xls"] * 2,
        zipped({"a.csv": FILES["csv"]}) * 2,
    ):
        assert "laid end to end" in refusal(command, "-c", "host", stdin=data)


def test_a_tar_that_is_cut_or_has_a_damaged_header_is_refused(command):
    data = tarred({"a.csv": FILES["csv"], "b.csv": FILES["csv"]})
    for size in 300, 512, 520, 1024, 1100, 1536, 1540, 2048, 2100:
        assert "cut short" in refusal(command, stdin=data[:size])
    assert "damaged" in refusal(command, stdin=data[:1030] + b"!" + data[1031:])


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_is_read_as_a_folder(command, pack):
    members = {"d/a.csv": FILES["csv"], "d/b.parquet": FILES["parquet"], "__MACOSX/._a": b"\0"}
    assert top(command, "-c", "host", stdin=pack(members)) == {"a": 6, "b": 2, "é": 2}
    assert "skipped 1 hidden file" in command("distinct", "-c", "host", stdin=pack(members)).err
    assert "has no files to read" in command("distinct", stdin=pack({".a": b"1"})).err


def test_a_link_in_an_archive_is_reported(command):
    ran = command("distinct", stdin=tarred({"a": b"1\n", "b": "a"}))
    assert ran.out == "1\n"
    assert "skipped 1 link" in ran.err


def test_layers_have_a_limit(command):
    data = b"a\n"
    for compress in COMPRESSIONS.values():
        data = compress(data)
    assert top(command, stdin=data) == {"a": 1}
    assert "more than 4 layers" in refusal(command, stdin=COMPRESSIONS["gz"](data))


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(60), "cut short or damaged"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x04\x22\x4d\x18abc", "lz4 -dc"),
        (tm.Distinct().to_bytes(), "tallymark show"),
        (zipped({"mimetype": b"application/vnd.oasis"}), "not an xlsx"),
    ],
    ids=["xls", "sqlite", "lz4", "tally", "document"],
)
def test_formats_that_are_not_read_are_named(command, data, advice):
    assert advice in refusal(command, stdin=data)


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def test_folders_and_globs(command, tmp_path, monkeypatch):
    write(tmp_path, {"d/a": b"1\n", "d/e/b.txt": b"2\n", "d/[c].txt": b"3\n", "d/_SUCCESS": b""})
    (tmp_path / "d/e/loop").symlink_to(tmp_path / "d")
    assert top(command, "d") == {"1": 1, "2": 1, "3": 1}
    assert "skipped 1 hidden file or folder, starting with d/_SUCCESS" in command("top", "d").err
    assert top(command, "d/**/*.txt") == {"2": 1, "3": 1}
    assert top(command, "d/[c].txt", "-", "d/?", stdin=b"4") == {"1": 2, "2": 1, "3": 2, "4": 1}
    monkeypatch.setenv("HOME", str(tmp_path))
    assert top(command, "~/d/a") == {"1": 1}


def test_a_wildcard_skips_what_a_folder_skips(command, tmp_path):
    names = "0.txt", "_day=1/1.txt", "_temporary/0/2.txt", "_temporary/0/3.txt", "~$4.txt"
    write(tmp_path, {f"_out/{name}": b"%d" % at for at, name in enumerate(names)})
    for path in "_out", "_out/*", "_out/**", "_out/**/*.txt", "_o*/**", f"{tmp_path}/_out/**":
        assert top(command, path) == {"0": 1, "1": 1}
        assert "skipped 2 hidden files or folders" in command("top", path).err
    for path in "_out/_temporary/**", "_out/_t*/*/*.txt":
        assert top(command, path) == {"2": 1, "3": 1}
    assert "all that matches is hidden, starting with _out." in refusal(command, "*/0.txt")


def test_paths_with_nothing_to_read(command, tmp_path):
    write(tmp_path, {"empty/.hidden": b"1", "delta/_delta_log/0.json": b"{}", "delta/a": b"1"})
    assert "No such file" in refusal(command, "absent.csv")
    assert "no file matches" in refusal(command, "*.csv")
    assert "no files to read" in refusal(command, "empty")
    assert "ftp:// is not a kind of source" in refusal(command, "ftp://127.0.0.1/*.parquet")
    assert "has no commit" in refusal(command, "delta")


def test_columns_match_by_name_across_files(command, tmp_path):
    files = {
        "d/1.parquet": formats.parquet({"Host": ["a", "b"], "n": [1, 2]}),
        "d/2.jsonl": formats.json_lines([{"n": 2.0, "extra": True, "host": "a"}]),
        "d/3.xlsx": formats.workbook(data=[["N", " HOST "], [3, "c"]]),
        "d/4.arrow": formats.arrow({"n": [3]}),
    }
    write(tmp_path, files)
    found = command("profile", "d", "--json").json
    assert found["rows"] == 5
    assert {x: (c["missing"], c["distinct"]["value"]) for x, c in found["columns"].items()} == {
        "Host": (1, 3),
        "n": (0, 3),
        "extra": (4, 1),
    }
    assert 'd/4.arrow: no column "host"' in command("distinct", "d", "-c", "host").err

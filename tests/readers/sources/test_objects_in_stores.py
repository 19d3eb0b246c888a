"""Objects on a loopback S3 server are read as the same files on a disk are, or not at all."""

import socket
import threading

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from support import formats, workbooks
from support.formats import COMPRESSIONS, refusal, tarred, top, zipped
from support.s3 import SECRET
from tallymark.core.errors import SourceError
from tallymark.readers.formats import columnar
from tallymark.readers.formats.opener import Opener
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.names import held_by_name
from tallymark.readers.sources.stores import blocks, objects
from tallymark.readers.streams import text

ROWS = 8000
COLUMNS = {"id": list(range(ROWS))} | {
    name: np.random.default_rng(seed).integers(1 << 40, size=ROWS).tolist()
    for seed, name in enumerate("abcd")
}
FEW = {name: values[:300] for name, values in COLUMNS.items()}


def csv(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def stored(columns, **options):
    return formats.parquet(columns, compression=None, use_dictionary=False, **options)


SHEET = [list(FEW), *map(list, zip(*FEW.values(), strict=True))]
FILES = {
    "t.csv": csv(COLUMNS),
    "t.parquet": stored(COLUMNS, row_group_size=1000),
    "t.arrow": formats.arrow(COLUMNS),
    "t.arrows": formats.arrow_stream(COLUMNS),
    "t.jsonl": formats.json_lines(formats.records(COLUMNS)),
    "t.xlsx": formats.workbook(data=SHEET),
    "t.xls": workbooks.xls(data=SHEET),
}
FILES |= {f"t.csv.{name}": pack(FILES["t.csv"]) for name, pack in COMPRESSIONS.items()}
FILES |= {
    "t.zip": zipped({"p=1/t.parquet": FILES["t.parquet"]}),
    "t.tar": tarred({"p=1/t.csv": FILES["t.csv"]}),
    "t.parquet.gz": COMPRESSIONS["gz"](FILES["t.parquet"]),
}
LARGE = ["t.csv", "t.parquet", "t.arrow", "t.arrows", "t.csv.gz", "t.zip", "t.tar"]


@pytest.fixture
def small_blocks(monkeypatch):
    """So that some hundred kilobytes are a large object."""
    monkeypatch.setattr(objects, "SMALL", 2048)
    monkeypatch.setattr(objects, "AHEAD", 1 << 16)
    for name, size in {"BLOCK": 1 << 15, "EDGE": 1 << 10, "_GAP": 256, "_LEAST": 1 << 13}.items():
        monkeypatch.setattr(blocks, name, size)


def gets(s3):
    return [x for x in s3.server.requests if x.method == "GET" and x.key]


def before_get(s3, number, act):
    """From that GET of an object on, each gives what ``act`` returned when it was called once."""
    seen, result, lock = [], [], threading.Lock()

    def before(request):
        with lock:
            seen.extend([request] * (request.method == "GET" and bool(request.key)))
            if len(seen) >= number and request.method == "GET" and request.key:
                if not result:
                    result.append(act())
                return result[0]
        return None

    s3.server.before = before


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_what_its_file_gives(s3, tmp_path, name, request):
    (tmp_path / name).write_bytes(FILES[name])
    url, expected = s3.put(name, FILES[name]), tm.profile(tmp_path / name).to_bytes()
    assert tm.profile(url).to_bytes() == expected
    request.getfixturevalue("small_blocks")
    s3.server.requests.clear()
    assert tm.profile(url).to_bytes() == expected
    assert len(gets(s3)) > 1
    assert not [x for x in threading.enumerate() if x.name.startswith("tallymark")]


TREE = [
    "d/year=2023/city=New%20York/0.csv",
    "d/year=2023/city=__HIVE_DEFAULT_PARTITION__/a b+c#1.csv",
    "d/year=2024/city=Oslo/0.csv",
    "d/year=2024/city=Oslo/[é].csv",
    "d/year=2024/city=Oslo/.0.csv.crc",
    "d/year=2024/_temporary/0/1.csv",
    "d/_SUCCESS",
    "d/metadata/1.csv",
    "d2/0.csv",
]


@pytest.mark.parametrize(
    "names",
    [
        "d",
        "d/",
        "d/year=2024",
        "d/year=*",
        "d/*/*/0.csv",
        "d/*/*/",
        "d/**/*.csv",
        "d/**",
        "d*",
        "d/year=202[3]/*/?.csv",
        "d/*/_temp*/*/*",
        "d/year=2024/_temporary",
        "d/year=2024/city=Oslo/[é].csv",
        "d/year=2023/city=__HIVE_DEFAULT_PARTITION__/a b+c#1.csv",
        "d/year=2023;d/year=2024/city=Oslo/0.csv",
        "d/*/*/*/1.csv",
        "d/*.tsv",
    ],
)
def test_names_follow_the_rules_of_local_folders(s3, command, tmp_path, names):
    for number, key in enumerate(TREE):
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_text(f"n\n{number}\n")
        s3.put(key, b"n\n%d\n" % number)
    for mark in "d/", "d/year=2024/", "d/year=2023", "d/year=2024_$folder$":
        s3.put(mark, b"")
    here, there = (
        command("profile", *(f"{root}/{name}" for name in names.split(";")), "--json")
        for root in (tmp_path, s3.url)
    )
    assert (there.status, there.out) == (here.status, here.out)
    assert there.err == here.err.replace(str(tmp_path), s3.url)


@pytest.mark.parametrize("key", ["d//2.csv", "d/x//2.csv", "d/./2.csv", "/2.csv"])
def test_a_key_that_pyarrow_cannot_read_is_not_passed_over(s3, command, key):
    s3.put("d/1.csv", b"n\n1\n")
    s3.put(key, b"n\n2\n")
    for name in ["", "/**/*.csv"] + ["/d"] * key.startswith("d"):
        assert "in their keys cannot be read" in refusal(command, s3.url + name)
    assert tm.profile(f"{s3.url}/d/*.csv").rows == 1


def test_a_bucket_and_local_files_together(s3, command, tmp_path):
    s3.put("p=1/a.csv", b"n\n1\n")
    s3.put("p=1", b"n\n2\n")  # a store lets an object and a prefix share a name
    (tmp_path / "b.csv").write_text("n\n3\n")
    found = top(command, s3.url, tmp_path / "b.csv", "-c", "n", "--format", "csv")
    assert sorted(map(int, found)) == [1, 2, 3]
    assert tm.profile(f"{s3.url}/p=1/").rows == 1
    assert list(top(command, f"{s3.url}/p=1", "-c", "n", "--format", "csv")) in ([2], ["2"])


@pytest.mark.parametrize(
    ("log", "named", "kind"),
    [
        ("t/.hoodie/hoodie.properties", "t", "Hudi"),
        ("t/.hoodie/hoodie.properties", "t/data/p=1/", "Hudi"),
        ("t/_delta_log/0.json", "t/data/p=1", "Delta"),
        ("t/_delta_log/0.json", "t/d*", "Delta"),
        ("t/_delta_log/0.json", "", "Delta"),
        ("t/metadata/1.metadata.json", "t/data", "Iceberg"),
    ],
)
def test_the_files_of_a_lake_table_are_not_read_as_a_folder(s3, command, log, named, kind):
    s3.put(log, b"{}")
    url = s3.put("t/data/p=1/0.csv", b"n\n1\n")
    assert f"{kind} table" in refusal(command, f"{s3.url}/{named}")
    assert tm.profile(url).rows == 1


@pytest.mark.parametrize("group_rows", [100_000, 400_000])
def test_a_parquet_column_takes_few_requests_and_its_own_bytes(s3, monkeypatch, group_rows):
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", 2 << 20)  # the larger group is read bit by bit
    values = np.arange(400_000)
    url = s3.put("t", stored(dict.fromkeys("abcde", values), row_group_size=group_rows))
    assert tm.profile(url, columns=["c"]).rows == len(values)
    assert values.nbytes < sum(x.sent for x in gets(s3)) < values.nbytes + 3 * blocks.EDGE
    ranges = max(len(values) // group_rows, 2)
    assert len(gets(s3)) == 2 + ranges
    assert len(s3.server.requests) <= 5 + 2 * ranges


@pytest.mark.usefixtures("small_blocks")
def test_nested_columns_and_old_times_are_fetched_ahead_too(s3):
    times = pa.array(COLUMNS["a"], pa.timestamp("ns"))
    columns = {"s": formats.records({"x": COLUMNS["b"], "y": COLUMNS["c"]}), "t": times, **COLUMNS}
    url = s3.put("t", stored(columns, use_deprecated_int96_timestamps=True))
    assert tm.profile(url, columns=["s", "t"]).rows == ROWS
    assert sum(x.sent for x in gets(s3)[3:]) < (16 + 2 * 12 + 1) * ROWS  # after the index
    assert len(gets(s3)) == 3 + 2 * 2 + 2 * 3


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_little_is_fetched_ahead_and_nothing_is_kept(s3, monkeypatch, name):
    monkeypatch.setattr(columnar, "PIECE_ROWS", 4000)
    monkeypatch.setattr(text, "PIECE", 1 << 14)
    monkeypatch.setattr(text, "_SAMPLE", 1 << 14)
    notes, options, most = Notes(), ReadOptions(), []
    held = held_by_name(s3.put(name, FILES[name]), options, notes)
    for table in held.tables(Opener(options, notes, False)):
        for piece in table.pieces(None):
            piece()
            most.append(sum(x.end - x.start for x in held._stream.remote._blocks if x.fetched))
    held.close()
    assert len(most) > 4
    assert most[-1] == 0 < max(most) <= objects.AHEAD + 2 * blocks.BLOCK < len(FILES[name]) / 2


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "many"])
def test_requests_are_in_flight_together(s3, name):
    for key in (f"many/{n}.csv" for n in range(6)):
        s3.put(key, b"n\n1\n")
    for key in "t.csv", "t.parquet":
        s3.put(key, FILES[key])
    pair = threading.Barrier(2, timeout=5)

    def meet(request):
        if any(request is x for x in gets(s3)[3:5]):
            pair.wait()

    s3.server.before = meet
    tm.profile(f"{s3.url}/{name}", threads=1)
    assert len(gets(s3)) >= 5
    assert not pair.broken


def test_many_small_objects_take_two_requests_each(s3):
    for n in range(40):
        s3.put(f"d/p={n % 10}/{n}.csv", b"n\n%d\n" % n)
    profile = tm.profile(f"{s3.url}/d/")
    assert (profile.rows, list(profile.columns)) == (40, ["n", "p"])
    assert len(gets(s3)) == 40
    assert len(s3.server.requests) <= 2 * 40 + 4


def test_progress_knows_the_size_and_begins_before_a_zip_is_whole(s3, small_blocks):
    from tallymark.tables.profile.run import run_profile
    from tallymark.tables.profile.spec import ProfileOptions

    seen, size = [], len(FILES["t.zip"])
    notes = Notes(lambda _: None, lambda *state: seen.append(state))
    run_profile(s3.put("t.zip", FILES["t.zip"]), ProfileOptions(), notes)
    assert {total for _, _, total in seen} == {size}
    assert any(rows == 0 < done < size for rows, done, _ in seen)
    assert seen[-1][:2] == (ROWS, size)


FAULTS = {
    "denied": (lambda *_: 403, "access was denied"),
    "cut": (lambda *_: "cut", "the connection to http://127.0.0.1"),
    "vanished": (lambda s3, key: s3.delete(key), "vanished after it was listed"),
    "shrank": (lambda s3, key: s3.put(key, s3.get(key)[:5]), "changed after"),
    "grew": (lambda s3, key: s3.put(key, s3.get(key) + b"1"), "changed after"),
    "changed": (lambda s3, key: s3.put(key, s3.get(key)[::-1]), "changed after"),
}


@pytest.fixture
def one_attempt(monkeypatch):
    monkeypatch.setattr("tallymark.core.stores._ATTEMPTS", 1)


@pytest.mark.usefixtures("small_blocks", "one_attempt")
@pytest.mark.parametrize(
    ("name", "fault"),
    [(name, "changed") for name in LARGE[2:]] + [(x, y) for x in LARGE[:2] for y in FAULTS],
)
def test_a_fault_during_a_read_is_named(s3, command, name, fault):
    url, (act, cause) = s3.put(name, FILES[name]), FAULTS[fault]
    before_get(s3, 5, lambda: act(s3, name))
    ran = command("profile", url)
    assert (ran.status, ran.out) == (2, "")
    assert f"{url}: " in ran.err
    assert cause in ran.err
    assert "damaged" not in ran.err


@pytest.mark.usefixtures("one_attempt")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_between_passes_is_named(s3, command, tmp_path, fault):
    (tmp_path / "a.csv").write_text("id,n\n1,2\n")
    s3.put("d/a.csv", b"id,n\n1,3\n")
    arguments = "diff", tmp_path / "a.csv", f"{s3.url}/d/", "--key", "id", "--list"
    assert command(*arguments).status == 1
    act, cause = FAULTS[fault]
    passes = len(gets(s3))
    assert passes > 1
    s3.server.requests.clear()

    def before_last_pass(request):
        if request.method == "HEAD" and len(gets(s3)) == passes - 1:
            s3.server.before = lambda _: result
            result = act(s3, "d/a.csv")

    s3.server.before = before_last_pass
    ran = command(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize("fault", ["vanished", "shrank", "changed"])
def test_a_small_object_that_changes_as_it_is_fetched(s3, command, fault):
    url, (act, cause) = s3.put("t.parquet", FILES["t.parquet"]), FAULTS[fault]
    before_get(s3, 1, lambda: act(s3, "t.parquet"))
    assert cause in refusal(command, url)


@pytest.mark.parametrize("as_list", [False, True])
def test_all_passes_use_one_listing(s3, as_list):
    s3.put("d/a.csv", b"id,n\n1,3\n2,2\n")
    before_get(s3, 1, lambda: s3.put("d/b.csv", b"id,n\n3,3\n"))
    url = f"{s3.url}/d/"
    result = tm.diff({"id": [1, 2], "n": [2, 2]}, [url] * as_list or url, key="id", list=True)
    expected = tm.diff({"id": [1, 2], "n": [2, 2]}, {"id": [1, 2], "n": [3, 2]}, key="id")
    assert result.to_dict()["rows"] == expected.to_dict()["rows"]
    assert {x.key for x in gets(s3)} == {"d/a.csv"}


def test_what_is_absent_denied_or_damaged(s3, command):
    url = s3.put("t.parquet", FILES["t.parquet"][:-9])
    assert "cut short or damaged" in refusal(command, url)
    assert "no such object or prefix" in refusal(command, f"{s3.url}/t.parq")
    for name in "", "/", "/a", "/a/", "/*.csv", "/a/*/b":
        assert "no such bucket" in refusal(command, f"s3://absent{name}")
    with pytest.raises(FileNotFoundError):
        tm.profile(f"{s3.url}/absent/")
    s3.server.before = lambda _: 403
    for name in "", "/t.parquet", "/*.csv":
        assert "AWS_PROFILE" in (said := refusal(command, s3.url + name))
        assert SECRET not in said


def test_credentials_need_not_reach_beyond_what_is_named(s3, command):
    url = s3.put("a/b/t.csv", b"n\n1\n")
    s3.server.before = lambda x: None if x.key == "a/b/t.csv" else 403
    assert tm.profile(url).rows == 1
    s3.server.before = lambda x: None if "a/b/" in x.key + x.query.replace("%2F", "/") else 403
    for name in "a/b", "a/b/", "a/b/*.csv":
        assert command("diff", url, f"{s3.url}/{name}").status == 0


def test_a_passing_failure_is_tried_again(s3):
    url, faults = s3.put("t.csv", FILES["t.csv"]), iter(["cut", 503])
    s3.server.before = lambda x: next(faults, None) if x.method == "GET" else None
    assert tm.profile(url).rows == ROWS


def test_an_endpoint_that_does_not_listen(s3, monkeypatch, one_attempt):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://ann:hunter2@{place}")
        with pytest.raises(SourceError, match=f"{place} failed.*AWS_ENDPOINT_URL") as raised:
            tm.profile(f"{s3.url}/t.csv")
    assert "hunter2" not in str(raised.value)

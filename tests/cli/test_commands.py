"""The commands, as a user at a shell meets them."""

import io
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.shell_completion import BashComplete

import tallymark as tm
from tallymark.cli.main import run, tallymark

ORDERS = b"city,item,amount\nOslo,tea,3\nLima,tea,1\nOslo,rice,2\nOslo,,4\n"


@pytest.fixture
def orders(tmp_path):
    (path := tmp_path / "orders.csv").write_bytes(ORDERS)
    return path


def counts(top):
    return [(item["key"], item["count"]["value"]) for item in top]


def lines(keys):
    return "".join(f"{key}\n" for key in keys).encode()


def test_profile_json_has_the_documented_shape(command, orders):
    def exact(value, confidence=0.95):
        return {
            "value": value,
            "low": value,
            "high": value,
            "confidence": confidence,
            "exact": True,
        }

    result = command("profile", orders, "-c", "ITEM", "-p", "0", "--json").json
    entropy = result["columns"]["item"].pop("entropy")
    assert entropy == exact(pytest.approx(np.log2(3) - 2 / 3))
    top = [{"key": "tea", "count": exact(2, 1.0)}, {"key": "rice", "count": exact(1, 1.0)}]
    column = {
        "type": "text",
        "values": None,
        "missing": 1,
        "distinct": exact(2),
        "moments": {"0": exact(2), "2": exact(5)},
        "top": top,
    }
    assert result == {"rows": 4, "columns": {"item": column}}


def test_the_command_the_function_stdin_and_show_agree(command, orders, tmp_path):
    saved = tmp_path / "orders.tally"
    flags = ["--weight", "amount", "-p", "0.5", "--seed", "7", "--json"]
    printed = command("profile", orders, *flags, "--save", saved).json
    assert printed == tm.profile(orders, weight="amount", p=0.5, seed=7).to_dict()
    assert printed == command("profile", *flags, stdin=ORDERS).json
    assert printed == command("show", saved, "--json").json
    assert "1.5" in command("show", saved, "-p", "1.5", "--json").json["columns"]["city"]["moments"]


def test_flights_fit_a_hundred_columns_with_error_bars(command, flights_csv):
    ran = command("profile", flights_csv, "--null", "NA", "-p", "0.5")
    assert (ran.status, ran.err) == (0, "")
    rows = ran.out.splitlines()
    assert rows[0] == "336,776 rows, 19 columns"
    assert max(map(len, rows)) <= 100
    glance, skew, _ = (row for row in rows if row.startswith("tailnum"))
    assert glance.split()[1:] == ["text", "0.7%", "4,043"]
    assert skew.split()[1::4] == ["11.309", "56,722,784"]
    unnamed = command("profile", flights_csv, "--null", "NA", "-c", "tailnum", "-n", "0").out
    assert [x.count("±") for x in unnamed.splitlines() if x.startswith("tailnum")] == [1, 4]
    assert "N725MQ (575)" in rows[rows.index(glance) + 1]
    assert "2,970,896,868 38 equal keys" in " ".join(ran.out.split())


def test_a_table_lists_no_key_that_does_not_stand_out(command):
    data = lines(["id", *range(100_000)])
    ran = command("profile", "--format", "csv", stdin=data)
    assert "no key stands out from the error" in ran.out
    assert command("profile", "-c", "id", "--json", stdin=data).json["columns"]["id"]["top"] == []


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"", 0),
        (b"a\nb\na", 2),
        (b"\na\n", 2),
        (b"\xff\n\xfe\n", 2),
        (b"a,b\n1,2\n1,2\n", 2),
        (lines(range(700)) * 2, 700),
    ],
    ids=["empty", "no last newline", "empty line", "not UTF-8", "commas", "700"],
)
def test_distinct_prints_what_sort_would(command, data, expected):
    assert command("distinct", stdin=data).out == f"{expected}\n"


def test_columns_make_one_key(command, orders):
    assert command("distinct", orders, "-c", "city").out == "2\n"
    assert command("distinct", orders, "-c", "city+item").out == "4\n"
    assert command("distinct", orders, "-c", "city", "-c", "item").out == "4\n"
    top = command("top", orders, "-c", "city+item", "--weight", "amount", "-n", 2, "--json").json
    assert counts(top) == [(["Oslo", None], 4), (["Oslo", "tea"], 3)]


def test_missing_keys_are_reported(command, orders):
    ran = command("distinct", orders, "-c", "item")
    assert (ran.out, ran.err) == ("2\n", "tallymark: left out 1 row whose key is missing\n")


def test_top_prints_like_uniq(command):
    ran = command("top", stdin=b"b\na\nb\nb\na\nc d\n")
    assert (ran.out, ran.err) == ("      3 b\n      2 a\n      1 c d\n", "")
    assert counts(command("top", "--json", stdin=b"\xff\n").json) == [({"hex": "ff"}, 1)]


def test_top_bounds_hold_and_are_stated(command):
    keys = np.random.default_rng(0).zipf(1.2, 50_000)
    truth, data = Counter(map(str, keys)), lines(keys)
    top = command("top", "--error", 0.02, "-n", 40, "--json", stdin=data).json
    assert len({item["key"] for item in top}) == 40
    assert all(x["count"]["low"] <= truth[x["key"]] <= x["count"]["high"] for x in top)
    assert "higher by up to" in command("top", "--error", 0.02, "-n", 40, stdin=data).err


def test_whole_rows_of_parquet(command, tmp_path):
    pq.write_table(
        pa.table({"a": [1, 1, 1], "b": ["x", "x", None]}), path := tmp_path / "t.parquet"
    )
    assert command("distinct", path).out == "2\n"


@pytest.mark.parametrize("name", ["distinct", "top", "profile"])
def test_merge_gives_the_answer_for_all_the_data(command, tmp_path, name):
    parts = [lines(["k", *range(start, start + 3000), *[7] * 5]) for start in (0, 2000)]
    paths = [tmp_path / "a.tally", tmp_path / "b.tally"]
    for part, path in zip(parts, paths, strict=True):
        assert command(name, "-c", "k", "--seed", 7, "--save", path, stdin=part).status == 0
    assert command("merge", *paths, "-o", paths[0]).status == 0
    whole = command(name, "-c", "k", "--seed", 7, "--json", stdin=parts[0] + parts[1][2:])
    assert command("show", paths[0], "--json").json == whole.json
    assert tm.load(paths[0]).seed == 7


def test_show_reads_moments(command, tmp_path):
    sketch = tm.Moments()
    sketch.update(["a", "a", "b", "c"])
    sketch.save(path := tmp_path / "m.tally")
    assert command("show", path, "--json").json["moments"]["2"]["value"] == 6
    assert "entropy  1.5 (exact) bits" in command("show", path).out


def test_merge_refuses_other_seeds_and_kinds(command, tmp_path):
    paths = [tmp_path / name for name in ("7.tally", "8.tally", "top.tally", "out.tally")]
    command("distinct", "--seed", 7, "--save", paths[0], stdin=b"a")
    command("distinct", "--seed", 8, "--save", paths[1], stdin=b"a")
    command("top", "--seed", 7, "--save", paths[2], stdin=b"a")
    for other, words in (paths[1], ["seed 7", "seed 8"]), (paths[2], ["Distinct", "HeavyHitters"]):
        ran = command("merge", paths[0], other, "-o", paths[3])
        assert ran.status == 2
        assert all(word in ran.err for word in words)
    assert not paths[3].exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("profile absent.csv", "absent.csv: No such file"),
        ("profile {} -c cty", 'Did you mean "city"?'),
        ("profile {} --error 5", "error must be between 0 and 1"),
        ("profile {} --error 0.000001", "GiB"),
        ("profile {} -p 3", "p must be from 0 to 2"),
        ("profile {} --threads 0", "threads must be"),
        ("profile {} --seed -1", "seed must be"),
        ("profile {} --weight city", "line 2"),
        ("profile {} --unit 0.1", "--weight"),
        ("profile {} --save absent/x.tally", "there is no folder absent"),
        ("profile {} --colum a", "--column"),
        ("top {} --weight amount", "-c"),
        ("show {}", "not a saved sketch"),
        ("merge {}", "--output"),
        ("profle", "No such command"),
        ("{}", "the command comes first, as in: tallymark profile /"),
        ("--json top {}", "the command comes first, as in: tallymark top --json /"),
        ("profile {} -c city item", "item: No such file or directory. If it is a column, put -c"),
        ("profile {} --save --json", "--json is not taken as a file to write"),
        ("distinct {} --confidence 99.9", "For 99.9%, pass 0.999."),
        ("show {0} {0}", "). See tallymark show --help."),
        ("show", "stdin: this is not a saved sketch"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(command, orders, arguments, cause):
    ran = command(*arguments.format(orders).split())
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert cause in ran.err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"numpy", "pyarrow", "rich"}),
        ("distinct {}", {"pyarrow", "scipy", "rich"}),
        ("top {}", {"pyarrow", "scipy", "rich"}),
        ("profile {} --weight amount", {"pandas", "scipy"}),
    ],
)
def test_heavy_imports_are_lazy(orders, arguments, unwanted):
    script = (
        "import sys; from tallymark.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, *arguments.format(orders).split()]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "tallymark.cli.main" in loaded
    assert not unwanted & set(loaded)


def test_a_save_does_not_replace_the_data(command, orders):
    before = orders.read_bytes()
    for name in "profile", "distinct":
        assert command(name, orders, "--save", orders).status == 2
    assert orders.read_bytes() == before


def test_an_output_does_not_replace_other_data(command, orders, tmp_path):
    for option in "--save", "--html":
        ran = command("profile", option, orders, stdin=ORDERS)
        assert ran.status == 2 and "would be lost" in ran.err
    for _ in range(2):
        assert command("distinct", orders, "--save", tmp_path / "saved.json").status == 0
    assert command("merge", tmp_path / "saved.json", "-o", orders).status == 2
    assert orders.read_bytes() == ORDERS


@pytest.mark.parametrize("option", ["--save", "--html"])
@pytest.mark.parametrize(
    ("read", "written"),
    [
        ("shop#orders", "shop"),
        ("shop#select '#' from orders", "shop"),
        ("logs", "logs/messages"),
        ("logs/m*", "logs/messages"),
        ("l*", "logs/messages"),
        ("~/logs/", "logs/messages"),
        ("logs/messages", "app.log.1"),
        ("logs/messages", "other.db"),
    ],
)
def test_no_file_of_a_source_is_replaced(command, tmp_path, monkeypatch, option, read, written):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    with closing(sqlite3.connect("shop")) as connection:
        connection.execute("create table orders as select 1 as id")
    (tmp_path / "logs").mkdir()
    for name in "logs/messages", "app.log.1", "other.db":
        (tmp_path / name).write_bytes(ORDERS)
    before = (tmp_path / written).read_bytes()
    ran = command("profile", read, option, written)
    assert ran.status == 2 and "would be lost" in ran.err
    assert (tmp_path / written).read_bytes() == before
    if read != "logs/messages":  # in Python, just a source is kept from being written over
        with pytest.raises(tm.InputError, match="would be lost"):
            tm.profile(read, **{option[2:]: tmp_path / written})


def test_a_saved_file_can_come_on_stdin(command, orders, monkeypatch):
    saved = tm.profile(orders).to_bytes()
    assert command("show", "--json", stdin=saved).json["rows"] == 4
    for arguments, piped, status in [
        (["diff", "-", orders], saved, 0),
        (["diff", "-", orders], ORDERS, 0),
        (["join", orders, "-", "--on", "city"], saved, 0),
        (["diff", "-", "-"], saved, 2),
    ]:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(piped))))
        assert run([*map(str, arguments)]) == status


def test_show_refuses_a_moment_that_it_cannot_give(command):
    ran = command("show", "-p", "1", stdin=tm.Distinct().to_bytes())
    assert ran.status == 2 and "this is a Distinct" in ran.err


def test_no_changed_key_is_reported_as_0(command, orders):
    ran = command("diff", orders, "-", "--key", "amount", stdin=ORDERS + b"Rome,tea,5\n")
    assert "Keys: 1 added, 0 removed, 0 changed." in ran.out


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("pro", "plain,profile"),
        ("watch --time-format d", "plain,dmy"),
        ("profile --html a", "file,a"),
        ("watch --state a", "file,a"),
        ("compare --plot a", "file,a"),
    ],
)
def test_the_shell_completes(words, offered, monkeypatch):
    monkeypatch.setenv("COMP_WORDS", f"tallymark {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert BashComplete(tallymark, {}, "tallymark", "_TALLYMARK_COMPLETE").complete() == offered


def test_whole_rows_of_files_with_other_columns_are_refused(command, tmp_path):
    for name in "ab":
        pq.write_table(pa.table({name: [1]}), tmp_path / f"{name}.parquet")
    ran = command("distinct", tmp_path)
    assert ran.status == 2 and "b.parquet does not have the columns" in ran.err

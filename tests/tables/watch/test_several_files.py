"""``watch`` on the logs of several servers."""

import gzip
import json
import re
import resource
import select
import subprocess
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.watching import (
    HEADER,
    PATIENCE,
    SMALL,
    followed,
    lines,
    next_window,
    rows,
    running,
    totals,
)

HOURLY = "-c", "key", "--time", "t", "--every", "1h", "--json"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.fixture
def day(tmp_path):
    """A row every six seconds from each of two servers."""
    (folder := tmp_path / "logs").mkdir()
    for server in 0, 1:
        keys = np.random.default_rng(server).integers(0, 50, 14_400)
        text = "".join(f"{6 * at + 3 * server},k{key}\n" for at, key in enumerate(keys))
        (folder / f"web{server}.csv").write_text(HEADER + text)
    return folder


@pytest.mark.parametrize("names", [[""], ["web1.csv", "web0.csv"], ["*.csv"], ["", "web0.csv"]])
def test_two_servers_give_full_windows_and_no_alert(command, day, names):
    ran = command("watch", *(day / x for x in names), *HOURLY)
    assert [(x["rows"], x["late"], x["alerts"]) for x in lines(ran)] == [(1200, 0, [])] * 24
    assert "late" not in ran.err


def test_formats_mix_and_folders_give_columns(command, tmp_path):
    for host in "abc":
        (tmp_path / f"host={host}").mkdir()
    (tmp_path / "host=a/x.csv.gz").write_bytes(gzip.compress((HEADER + rows(0, 90)).encode()))
    table = pa.table({"t": range(90), "key": ["p"] * 90})
    pq.write_table(table, tmp_path / "host=b/x.parquet", row_group_size=25)
    (tmp_path / "host=c/x.tsv").write_text(
        "key\tt\n" + "".join(f"u\t{t}\n" for t in range(90)), "utf-16"
    )
    found = lines(command("watch", tmp_path, *SMALL[2:], "-c", "host", "--time-format", "s"))
    assert [(x["rows"], x["columns"]["host"]["distinct"]["value"]) for x in found] == [(30, 3)] * 9


@pytest.mark.parametrize("wrong", [[2 * 10**8], [9 * 10**9] * 7, [10**7] * 20, [5], [5] * 6])
def test_wrong_times_in_one_file_make_no_other_row_late(command, tmp_path, wrong):
    odd = "".join(f"{x},odd\n" for x in wrong)
    (tmp_path / "a.csv").write_text(HEADER + rows(1000, 1400) + odd + rows(1400, 1800))
    (tmp_path / "b.csv").write_text(HEADER + rows(1000, 1800))
    found = lines(command("watch", tmp_path, *SMALL[:5], "100s", "--json", "--time-format", "s"))
    assert [x["rows"] for x in found][:8] == [200] * 8


def test_late_rows_are_told_of_at_once_with_a_flag_that_keeps_them(command, day):
    first, second = (x.read_text() for x in sorted(day.iterdir()))
    text = (first + second.removeprefix(HEADER)).encode()
    with running(*HOURLY, "--time-format", "s", stdout=subprocess.DEVNULL) as process:
        process.stdin.write(text)
        assert b"--late" in process.stderr.readline()  # while the pipe is open
    late = re.findall(r"--late (\w+)", command("watch", *HOURLY, stdin=text).err)
    assert len(late) >= 2
    found = lines(command("watch", *HOURLY, "--late", late[-1], stdin=text))
    assert [x["rows"] for x in found] == [1200] * 24


@pytest.mark.parametrize("seed", range(5))
def test_the_flag_keeps_rows_in_any_disorder(command, seed):
    times = np.arange(1000, 1400) + np.random.default_rng(seed).integers(0, 45, 400)
    text = (HEADER + "".join(f"{x},k\n" for x in times)).encode()
    late = re.findall(r"--late (\w+)", command("watch", *SMALL, stdin=text).err)[-1]
    assert totals(lines(command("watch", *SMALL, "--late", late, stdin=text)))[0] == 400


def test_a_checkpoint_takes_a_longer_wait(command, tmp_path):
    (path := tmp_path / "a.csv").write_text(HEADER + rows(0, 15))
    first = lines(command("watch", path, *SMALL, "--state", tmp_path / "s"))
    append(path, rows(15, 50) + "12,slow\n")
    later = lines(command("watch", path, *SMALL, "--state", tmp_path / "s", "--late", "1m"))
    assert totals(first + later) == (51, 51)


def test_new_files_are_followed_and_a_lagging_server_is_waited_for(command, monkeypatch, tmp_path):
    monkeypatch.setattr("tallymark.tables.watch.inputs.feeds.HOLD", 1e9)
    a, b, c = (tmp_path / f"{x}.csv" for x in "abc")
    steps = [
        lambda: (a.write_text(HEADER + rows(0, 5, "a")), b.write_text(HEADER + rows(0, 5, "b"))),
        partial(append, a, rows(5, 60, "a")),
        partial(c.write_text, "t,ke"),
        partial(append, c, "y\n" + rows(0, 60, "c")),
        partial(append, b, rows(5, 60, "b")),
    ]
    outputs = "--state", tmp_path / "state", "--html", tmp_path / "page.html"
    found, _ = followed(command, monkeypatch, steps, tmp_path, *SMALL, *outputs)
    assert [x["rows"] for x in found] == [30] * 6
    append(b, "60,b\n")
    assert totals(found + lines(command("watch", tmp_path, *SMALL, *outputs))) == (181, 181)


def test_an_idle_server_does_not_hold_the_others_back(tmp_path):
    (tmp_path / "idle.csv").write_text(HEADER + "0,idle\n")
    (tmp_path / "empty.csv").touch()
    (tmp_path / "busy.csv").write_text(HEADER + rows(0, 31))
    with running(tmp_path / "*.csv", "--follow", *SMALL) as process:
        assert [next_window(process)["rows"] for _ in range(3)] == [11, 10, 10]


def test_more_files_than_descriptors(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    for server in range(120):
        text = HEADER + "".join(f"{t},s{server}\n" for t in range(0, 30, 5))
        if server % 3 == 0:
            (folder / f"{server}.csv").write_text(text)
        elif server % 3 == 1:
            (folder / f"{server}.csv.gz").write_bytes(gzip.compress(text.encode()))
        else:
            table = pa.table({"t": range(0, 30, 5), "key": [f"s{server}"] * 6})
            pq.write_table(table, folder / f"{server}.parquet", row_group_size=3)
    limit = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (48, 48))
    arguments = folder, *SMALL, "--time-format", "s", "--state", tmp_path / "state"
    with running(*arguments, preexec_fn=limit) as process:
        out, err = process.communicate()
    assert [json.loads(x)["rows"] for x in out.splitlines()] == [240] * 3, err


def test_what_one_scan_would_refuse_is_refused(command, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.jsonl").write_text('{"t": 1, "other": 2}\n')
    assert 'no column "key"' in command("watch", tmp_path, *SMALL).err
    for name in "ab":
        (tmp_path / f"{name}.jsonl").write_text('{"t": "never", "key": 2}\n')
    assert "every row is bad" in command("watch", tmp_path, *SMALL, "--skip-bad-rows").err


def test_a_column_that_a_followed_file_lacks_gets_one_note(command, monkeypatch, tmp_path):
    (path := tmp_path / "a.jsonl").write_text('{"t": 1, "kye": 2}\n')
    steps = [lambda: None, lambda: append(path, '{"t": 2, "key": 2}\n')]
    windows, notes = followed(command, monkeypatch, steps, path, *SMALL)
    assert notes.count('so far: there is no column "key". Did you mean "kye"?') == 1
    assert totals(windows) == (2, 1)
    assert "no column" not in followed(command, monkeypatch, steps[:1], path, *SMALL)[1]


def test_so_does_one_that_a_pipe_lacks():
    with running(*SMALL) as process:
        process.stdin.write(b'{"t": 1, "kye": 2}\n')
        assert select.select([process.stderr], [], [], PATIENCE)[0]
        notes = process.communicate()[1]
    assert b'so far: there is no column "key"' in notes


@pytest.mark.parametrize("others", [0, 10])
@pytest.mark.parametrize("count", [300, 30_000])
@pytest.mark.parametrize("codec", ["gzip", "bz2", "zstd"])
def test_a_compressed_file_that_arrives_in_pieces_is_waited_for(
    command, monkeypatch, tmp_path, codec, count, others
):
    monkeypatch.setattr("tallymark.tables.watch.inputs.merge._BUDGET", 1 << 17)
    (folder := tmp_path / "logs").mkdir()
    if others:
        (folder / "a.csv").write_text(HEADER + rows(0, others, "a"))
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, codec) as stream:
        stream.write((HEADER + rows(0, count)).encode())
    packed = sink.getvalue().to_pybytes()
    ends = [0, 1, 3, 12, *(len(packed) * x // 10 for x in (3, 6, 9)), len(packed) - 2, None]

    def arrive(start, stop):
        with open(folder / "b.csv.packed", "ab") as file:
            file.write(packed[start:stop])

    steps = [y for x in pairwise(ends) for y in (partial(arrive, *x), lambda: None)]
    daily = "-c", "key", "--time", "t", "--every", "1d", "--json"
    windows, notes = followed(command, monkeypatch, steps, folder, *daily)
    assert sum(x["rows"] for x in windows) == count + others
    assert "tried again when it changes" in notes and "lost" not in notes

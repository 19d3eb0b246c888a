"""``tallymark watch``: its windows, its alerts, live input and checkpoints."""

import gzip
import os
import pty
import select
import time
from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support import shapes
from support.coverage import allowed_misses
from support.watching import PATIENCE, SMALL, followed, lines, next_window, rows, running

NASA = "-c", "url", "-c", "host", "--time", "time", "--every", "10m", "--json"


def test_a_real_log_is_exact_and_quiet(command, shared_data):
    path = shared_data / "logs" / "nasa_19950801.tsv"
    found = lines(command("watch", path, *NASA))
    assert len(found) == 78 and sum(bool(x["alerts"]) for x in found) <= 4
    header, *records = (line.split("\t") for line in path.read_text("latin-1").splitlines())
    by_window = {}
    for record in records:
        window = by_window.setdefault(int(record[header.index("time")]) // 600, Counter())
        window[record[header.index("url")]] += 1
    for window, (_, counts) in zip(found, sorted(by_window.items()), strict=True):
        column = window["columns"]["url"]
        assert (window["rows"], column["distinct"]["value"]) == (counts.total(), len(counts))
        assert column["moments"]["2"]["value"] == sum(x * x for x in counts.values())
    assert found[-1]["so_far"]["host"]["distinct"]["value"] == 2365


@pytest.mark.parametrize("first", [10, 40, 60])
def test_a_flood_alerts_at_once_names_its_url_and_stays_out_of_the_baseline(
    command, shared_data, tmp_path, first
):
    header, *records = (
        (shared_data / "logs" / "nasa_19950801.tsv").read_text("latin-1").splitlines()
    )
    names, flooded = header.split("\t"), [header]
    windows = sorted({int(x.split("\t")[names.index("time")]) // 600 for x in records})
    for number, record in enumerate(records):
        row = dict(zip(names, record.split("\t"), strict=False))
        flooded.append(record)
        if int(row["time"]) // 600 in windows[first : first + 8]:
            flooded.append("\t".join((row | {"url": "/victim", "host": f"bot{number}"}).values()))
    (path := tmp_path / "flood.tsv").write_text("\n".join(flooded))
    for window in lines(command("watch", path, *NASA))[first : first + 8]:
        assert any(x["column"] == "url" and x["keys"] == ["/victim"] for x in window["alerts"])


def test_large_windows_cover_and_catch_a_flood(command, tmp_path):
    random, size = np.random.default_rng(0), 200_000
    keys = [
        np.append(random.integers(0, 130_000, size), random.zipf(1.5, size // 10)) for _ in range(9)
    ]
    keys[-1] = np.append(keys[-1], np.full(len(keys[-1]), -7))
    times = np.repeat(np.arange(9) * 10, list(map(len, keys)))
    pq.write_table(
        pa.table({"key": np.concatenate(keys), "t": times}), path := tmp_path / "t.parquet"
    )
    misses = []
    for seed in range(3):
        found = lines(command("watch", path, *SMALL, "--seed", seed, "--time-format", "s"))
        assert [[alert["keys"] for alert in x["alerts"]][:1] for x in found] == [[]] * 8 + [[[-7]]]
        so_far = 0
        for window, part in zip(found, keys, strict=True):
            counts = np.bincount(np.minimum(part, 10**6) + 7, minlength=10**6 + 8)
            so_far, column, running = (
                so_far + counts,
                window["columns"]["key"],
                window["so_far"]["key"],
            )
            assert np.count_nonzero(counts) > 100_000 and not column["distinct"]["exact"]
            for estimate, truth in (
                (column["distinct"], len(np.unique(part))),
                (column["entropy"], shapes.renyi(np.unique(part, return_counts=True)[1], 1)),
                (column["moments"]["2"], counts @ counts),
                (running["distinct"], np.count_nonzero(so_far)),
                (running["norm"], (so_far @ so_far) ** 0.5),
            ):
                misses.append(not estimate["low"] <= truth <= estimate["high"])
    assert sum(misses) <= allowed_misses(len(misses), 0.05)


def test_small_windows_raise_no_alert_and_a_lasting_change_becomes_the_baseline(command):
    def alerted(size):
        keys = [f"{w * 10},{i % (2 if w >= 8 else size)}\n" for w in range(40) for i in range(size)]
        return [
            bool(x["alerts"])
            for x in lines(command("watch", *SMALL, stdin="".join(["t,key\n", *keys]).encode()))
        ]

    assert not any(alerted(40))
    found = alerted(60)
    assert found[:21] == [False] * 8 + [True] * 13 and not found[-1]


def test_late_rows_sliding_windows_and_plain_lines(command):
    ran = command("watch", *SMALL, "--span", "20s", stdin=f"t,key\n{rows(0, 30)}3,late\n".encode())
    assert [x["rows"] for x in lines(ran)] == [10, 20, 20] and "1 late row" in ran.err
    assert [x["so_far"]["key"]["distinct"]["value"] for x in lines(ran)] == [10, 20, 30]
    ran = command("watch", "--every", 2, stdin=b"a,1\n\x1b[2J\nb,2\n")
    assert ran.out.count("\n") == 2 and "row 2  line  1 row" in ran.out and "\x1b" not in ran.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-c key", "--time"),
        ("-c key --time t --every 60", "60s"),
        ("-c key --time when", "no column"),
    ],
)
def test_mistakes(command, tmp_path, arguments, cause):
    (path := tmp_path / "a.csv").write_text("t,key\n" + rows(0, 3))
    ran = command("watch", path, *arguments.split())
    assert ran.status == 2 and cause in ran.err


@pytest.mark.parametrize("header", ["t,key\n", ""], ids=["csv", "jsonl"])
def test_a_slow_pipe_is_not_held_back(header, tmp_path):
    def row(second):
        return f"{second},k\n" if header else f'{{"t": {second}, "key": "k"}}\n'

    with running(*SMALL, "--state", tmp_path / "state") as process:
        process.stdin.write((header + row(0)).encode())
        for second in 10, 20, 70:
            process.stdin.write(row(second).encode())
            assert next_window(process)["rows"] == 1
        process.stdin.close()
        assert b"cannot be replayed" in process.stderr.read()


def test_following_through_rotation_and_truncation(tmp_path):
    path = tmp_path / "app.csv"
    path.write_text("t,key\n" + rows(0, 15) + "15,k")
    with running(path, "--follow", *SMALL) as process:
        found = [next_window(process)]
        with path.open("a") as old:
            path.rename(tmp_path / "app.csv.1")
            old.write("15\n" + rows(16, 18))
        path.write_text("t,key\n" + rows(18, 21))
        found.append(next_window(process))
        path.write_text(rows(21, 41))  # with no header, and longer than before
        found += next_window(process), next_window(process)
    assert [x["rows"] for x in found] == [10] * 4
    assert found[-1]["so_far"]["key"]["distinct"]["value"] == 40


def test_after_a_kill_no_row_is_lost_or_counted_twice(command, tmp_path):
    path, state, printed = tmp_path / "app.csv", tmp_path / "state.tally", []
    path.write_text("t,key\n" + rows(0, 15))
    with running(path, "--follow", "--state", state, *SMALL) as process, path.open("a") as log:
        for second in range(15, 15 + 10 * PATIENCE):
            log.write(rows(second, second + 1))
            log.flush()
            if state.exists():
                break
            time.sleep(0.1)
        log.write(rows(second + 1, second + 25))
        log.flush()
        printed += (next_window(process) for _ in range((second + 24) // 10))
    assert 0 < tm.load(state).place.rows <= second + 25
    path.rename(tmp_path / "app.csv.1")
    path.write_text("t,key\n" + rows(second + 25, 1000))
    printed += lines(command("watch", path, "--state", state, *SMALL))
    with path.open("a") as log:
        log.write(rows(1000, 1005))
    printed += lines(command("watch", path, "--state", state, *SMALL))
    whole = lines(command("watch", *SMALL, stdin=f"t,key\n{rows(0, 1005)}".encode()))
    assert list({x["start"]: x for x in printed}.values()) == whole
    ran = command("watch", path, "--state", state, *SMALL, "--every", "20s")
    assert ran.status == 2 and "every '10s'" in ran.err and "every '20s'" in ran.err


def test_a_terminal_gets_a_live_table():
    ours, theirs = pty.openpty()
    seen, environment = b"", os.environ | {"TERM": "xterm"}
    with running(*SMALL[:-1], stdout=theirs, env=environment) as process:
        process.stdin.write(f"t,key\n{rows(0, 33)}".encode())
        while b"3 rows in open windows" not in seen:
            assert select.select([ours], [], [], PATIENCE)[0]
            seen += os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert "▄".encode() in seen and b"last 3 windows" in seen


@pytest.fixture
def follow(command, monkeypatch):
    """Follow a file. After each round it is rewritten with the next text, and then comes Ctrl-C."""

    def run(path, texts, *arguments):
        path.write_text(texts[0])
        steps = [partial(path.write_text, text) for text in texts[1:]]
        return followed(command, monkeypatch, steps, path, *arguments)[0]

    return run


def test_ctrl_c_prints_and_saves_the_open_windows(follow, tmp_path):
    state, texts = tmp_path / "state", ["", "t,key\n" + rows(0, 13)]
    found = follow(tmp_path / "a.csv", texts, *SMALL, "--state", state)
    assert [x["rows"] for x in found] == [10, 3] and tm.load(state).place.rows == 13


REQUEST = '1.2.3.4 - {} [01/Aug/1995:00:00:01 -0400] "GET / HTTP/1.0" 200 5\n'


@pytest.mark.parametrize(
    ("texts", "arguments"),
    [
        (["a line of text\n", "b\n"], ""),
        ([REQUEST.format("user"), '::1 - - [02/Aug/1995:00:00:01 +0000] "-" 400 0\n'], "-c user"),
        (["\ufeffkey,n\na,1\n", "b,2\n"], "-c key"),
    ],
)
def test_only_a_header_is_carried_over_a_truncation(follow, tmp_path, texts, arguments):
    found = follow(tmp_path / "a", texts, "--every", 10, "--json", *arguments.split())
    assert [x["rows"] for x in found] == [2]


def test_what_cannot_be_followed_or_resumed_is_refused(command, tmp_path):
    (packed := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"t,key\n0,a\n"))
    pq.write_table(pa.table({"t": [0], "key": ["a"]}), typed := tmp_path / "a.parquet")
    for arguments, cause in [
        ((packed, "--follow", *SMALL), "plain text"),
        ((typed, "--follow", *SMALL), "plain text"),
        ((typed, "-", "--state", tmp_path / "state", *SMALL), "one pipe"),
        ((tmp_path / "*.log", "--follow", *SMALL), "no file matches"),
        ((tmp_path / "absent", "--follow", *SMALL), "No such file"),
        ((tmp_path, "-c", "key"), "--time"),
    ]:
        ran = command("watch", *arguments)
        assert ran.status == 2 and cause in ran.err


def test_a_checkpoint_outlasts_a_pipe_and_two_rotations(command, tmp_path):
    path, arguments = tmp_path / "app.csv", ("--state", tmp_path / "state", *SMALL)
    path.write_text("t,key\n" + rows(0, 2))
    command("watch", path, *arguments)
    command("watch", *arguments, stdin=b"t,key\n2,piped\n")
    for age, text in enumerate([rows(6, 8).strip(), rows(4, 6), rows(0, 2) + "3,k\n", "0,old\n"]):
        (file := tmp_path / f"app.csv.{age}".removesuffix(".0")).write_text("t,key\n" + text)
        os.utime(file, (100 - age, 100 - age))
    ran = command("watch", path, *arguments)
    assert [x["rows"] for x in lines(ran)] == [8] and "no line break" in ran.err

"""``watch`` counts each row once, however its file is rotated, copied or truncated."""

import bz2
import gzip
import json
import lzma
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import tallymark as tm
from support.watching import (
    HEADER,
    SMALL,
    followed,
    lines,
    rows,
    running,
    saved_rows,
    totals,
    wait_for,
)

PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
RELEASED = Path(__file__).with_name("released")


class Site:
    """A log, and runs of ``watch`` on it that share a checkpoint."""

    def __init__(self, command, monkeypatch, folder):
        self.command, self.monkeypatch = command, monkeypatch
        self.folder, self.state = folder / "logs", folder / "state"
        self.folder.mkdir()
        self.path = self.named = self.folder / "app.csv"
        self.windows, self.notes, self.arguments = [], "", SMALL

    def write(self, text, name=None):
        with (self.folder / (name or self.path)).open("ab") as file:
            file.write(text if isinstance(text, bytes) else text.encode())

    def move(self, old, new):
        """With the suffix of a compressor, this is as logrotate compresses."""
        old, new = self.folder / old, self.folder / new
        new.parent.mkdir(exist_ok=True)
        if new.suffix in PACKERS and old.suffix != new.suffix:
            new.write_bytes(PACKERS[new.suffix](old.read_bytes()))
            shutil.copystat(old, new)
            old.unlink()
        else:
            old.rename(new)

    def truncate(self, copy=None):
        if copy:
            shutil.copyfile(self.path, self.folder / copy)
        os.truncate(self.path, 0)

    def resume(self, *arguments):
        ran = self.command(
            "watch", self.named, "--state", self.state, *(arguments or self.arguments)
        )
        self.windows += lines(ran)
        self.notes += ran.err
        return totals(self.windows) if self.windows else None

    def play(self, way, *steps):
        """Look at the files before the first step and after each, by resuming or by following."""
        if way == "follow":
            arguments = self.named, *self.arguments, "--state", self.state
            self.windows, self.notes = followed(self.command, self.monkeypatch, steps, *arguments)
        else:
            for step in steps:
                self.resume()
                step()
        self.resume()
        return self.resume()


@pytest.fixture
def site(command, monkeypatch, tmp_path):
    return Site(command, monkeypatch, tmp_path)


both_ways = pytest.mark.parametrize("way", ["resume", "follow"])


@pytest.mark.parametrize("alike", [False, True])
def test_another_servers_files_are_left_alone(site, alike):
    site.path = site.named = site.folder / "web1.csv"
    site.write(HEADER + rows(0, 10))
    site.resume()
    site.move("web1.csv", "web1.csv.1")
    for other in "web10.csv.1", "web1-2.csv", "web10.csv":
        site.write(HEADER + rows(0, 500, "k" if alike else "other"), other)
    site.write(HEADER + rows(10, 20))
    assert site.resume() == (20, 20)


@both_ways
@pytest.mark.parametrize("glob", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("app.csv.3", "app.csv.2", "app.csv.1"),
        ("app.csv.3.gz", "app.csv.2.gz", "app.csv.1"),
        ("app.csv.3", "app.csv.2.gz", "app.csv.1.xz"),
        ("app.csv.9.bz2", "app.csv.10.bz2", "app.csv.11"),
        ("app.csv-20240229.gz", "app.csv-20240301.gz", "app.csv-20240302"),
        ("app.2024-02-29.csv", "app.2024-03-01.csv.gz", "app.2024-03-02.csv"),
        ("old/app.csv.3.gz", "old/app.csv.2.gz", "old/app.csv.1"),
    ],
    ids=lambda names: names[1],
)
def test_several_rotations_between_two_looks(site, way, glob, names):
    site.named = site.folder if glob else site.path
    site.write(HEADER + rows(0, 5))

    def rotate():
        site.write(rows(5, 10))
        for number, name in enumerate(names, 1):
            site.move("app.csv", name)
            site.write(HEADER + rows(10 * number, 10 * number + 10))

    assert site.play(way, rotate) == (40, 40) and "are lost" not in site.notes


@both_ways
def test_what_was_rotated_before_the_watch_is_not_read(site, way):
    site.write(HEADER + "5,old\n", "app.csv.1")
    site.write(HEADER + rows(0, 9, "older"), "app.csv.2")
    site.write(HEADER + rows(0, 10))

    def rotate():
        for old, new in ("2", "3.gz"), ("1", "2.gz"):
            site.move(f"app.csv.{old}", f"app.csv.{new}")
        site.move("app.csv", "app.csv.1")
        site.write(HEADER + rows(10, 20))

    assert site.play(way, rotate) == (20, 20)


@both_ways
@pytest.mark.parametrize("copies", [False, True])
def test_a_bare_header_is_not_taken_for_a_later_file(site, way, copies):
    site.write(HEADER)

    def rotate(number):
        site.write(rows(10 * number, 10 * number + 10))
        name = f"app.csv.{number}"
        site.truncate(name) if copies else site.move("app.csv", name)
        site.write(HEADER)

    steps = partial(rotate, 0), lambda: (rotate(1), rotate(2)), partial(site.write, rows(30, 40))
    assert site.play(way, *steps) == (40, 40)


@both_ways
def test_an_inode_that_holds_another_file_is_read_from_its_start(site, way):
    site.write(HEADER + rows(0, 10))
    assert site.play(way, lambda: site.path.write_text(HEADER + rows(10, 40))) == (40, 40)
    assert "after its first 10 are lost" in site.notes


@both_ways
def test_a_file_that_is_replaced_by_a_longer_copy_goes_on(site, way):
    site.write(HEADER + rows(0, 10))
    steps = lambda: (site.write(HEADER + rows(0, 30), ".new"), site.move(".new", "app.csv"))  # noqa: E731
    assert site.play(way, steps) == (30, 30) and "are lost" not in site.notes


@both_ways
def test_any_new_name_will_do_and_the_old_one_may_stay_empty(site, way):
    site.write(HEADER + rows(0, 5))
    steps = (
        lambda: (site.write(rows(5, 10)), site.move("app.csv", "yesterday")),
        partial(site.write, HEADER + rows(10, 20)),
    )
    assert site.play(way, *steps) == (20, 20)


@pytest.mark.parametrize("name", ["app.csv.1", "app.csv.1.gz"])
def test_an_old_worker_writes_after_the_rotation(site, monkeypatch, name):
    monkeypatch.setattr("tallymark.tables.watch.inputs.feeds.HOLD", 1e9)
    monkeypatch.setattr("tallymark.readers.sources.following.QUIET", 1e9)
    site.write(HEADER + rows(0, 10))
    with site.path.open("ab", buffering=0) as worker:
        steps = (
            lambda: (site.move("app.csv", name), site.write(HEADER + rows(20, 30))),
            *[tuple] * 3,
            partial(worker.write, rows(10, 20).encode()),
        )
        assert site.play("follow", *steps) == (30, 30)


@both_ways
@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize("glob", [False, True])
def test_copy_and_truncate_just_after_a_write(site, way, header, glob):
    site.named = site.folder / "app*" if glob else site.path
    site.write(HEADER + rows(0, 10))

    def rotate():
        site.write(rows(10, 20))
        site.truncate("app.csv.1")
        site.write(header + rows(20, 30))

    assert site.play(way, rotate, partial(site.move, "app.csv.1", "app.csv.2.gz")) == (30, 30)


@both_ways
def test_a_look_between_the_copy_and_the_truncation(site, way):
    site.named = site.folder
    site.write(HEADER + rows(0, 10))
    steps = (
        partial(site.write, HEADER[:3], "app.csv.1"),
        partial(site.write, HEADER[3:] + rows(0, 10), "app.csv.1"),
        partial(site.write, rows(10, 20)),
        lambda: (site.truncate(), site.write(rows(20, 30))),
        partial(site.write, gzip.compress((HEADER + rows(0, 10)).encode())[:30], "app.csv.1.gz"),
        partial(site.move, "app.csv.1", "app.csv.1.gz"),
    )
    assert site.play(way, *steps) == (30, 30)


@both_ways
@pytest.mark.parametrize("cut", [0, 1, 4])
def test_a_writer_that_does_not_append_leaves_nuls_and_half_lines(site, way, cut):
    with site.path.open("wb", buffering=0) as writer:
        writer.write((HEADER + rows(0, 10)).encode())

        def rotate(start):
            text = rows(start, start + 10).encode()
            writer.write(text[: 35 + cut])
            site.truncate(f"app.csv.{start}")
            writer.write(text[35 + cut :])

        steps = partial(rotate, 10), lambda: (rotate(20), rotate(30))
        assert site.play(way, *steps) == (40, 40) and "are lost" not in site.notes


def test_old_copies_are_deleted_without_a_word(site):
    site.write(HEADER + rows(0, 10) + "10,")
    site.resume()
    site.truncate("app.csv.1")
    site.write("k10\n")
    site.resume()
    (site.folder / "app.csv.1").unlink()
    assert site.resume() == (11, 11) and "are lost" not in site.notes


def test_bytes_that_a_truncation_destroyed_are_reported(site):
    with site.path.open("wb", buffering=0) as writer:
        writer.write((HEADER + rows(0, 10)).encode())
        site.resume()
        shutil.copy(site.path, site.folder / "app.csv.1")
        writer.write(b"10,k10\n11,")
        site.truncate()
        writer.write(b"k11\n" + rows(12, 20).encode())
    assert site.resume() == (18, 18)
    assert "10 bytes were written" in site.notes and "cut a line" in site.notes


def test_restarts_after_a_truncation_without_a_header_or_a_copy(site):
    site.write(HEADER + rows(0, 10))
    for start in 10, 20, 30:
        site.resume()
        site.truncate()
        site.resume()
        site.write(rows(start, start + 10))
    assert site.resume() == (40, 40) and "was truncated" in site.notes


def test_a_first_run_borrows_the_header_of_an_earlier_file(site):
    site.write(HEADER + rows(0, 10), "app.csv.1")
    site.write(rows(10, 20))
    assert site.resume() == (10, 10)


@both_ways
def test_a_new_file_may_have_other_columns(site, way):
    site.write(HEADER + rows(0, 10))
    rotate = lambda: (site.move("app.csv", "app.csv.1"), site.write("n;key;t\n1;new;10\n"))  # noqa: E731
    assert site.play(way, rotate, partial(site.write, "2;newer;11\n")) == (12, 12)


W3C = "#Version: 1.0\n#Fields: t key\n1 a\n2 b\n#Fields: key x t\nc - 3\nd - 4\ne - 5\n"
ZEEK = "#separator \\x09\n#fields\tt\tkey\n#types\tcount\tstring\n" + rows(1, 6).replace(",", "\t")
TEXTS = {
    "quoted.csv": 'title\n\nt,key\r\n1,"a\nb"\r\n2,"c,""d"\r\n3,é\r\n4,"\n\n"\r\n5,e\r\n'.encode(),
    "wide.csv": (HEADER + rows(1, 6, "é\u0a0a")).encode("utf-16"),
    "marked.csv": (HEADER + rows(1, 6)).encode("utf-8-sig"),
    "a.jsonl": "".join(f'{{"t": {x}, "key": "k{x}"}}\n' for x in range(1, 6)).encode(),
    "w3c.log": W3C.encode(),
    "zeek.log": ZEEK.encode(),
    "logfmt.log": "".join(f't={x} key="k {x}" n=1\n' for x in range(1, 6)).encode(),
}


@both_ways
@pytest.mark.parametrize("name", TEXTS)
def test_a_look_may_fall_anywhere_in_a_line(site, way, name):
    site.path = site.named = site.folder / name
    text = TEXTS[name]
    start = text.index(b"\n1,") if name == "quoted.csv" else 0
    site.write(text[:start])
    steps = (partial(site.write, text[at : at + 5]) for at in range(start, len(text), 5))
    assert site.play(way, *steps) == (5, 5)
    assert site.windows[-1] == lines(site.command("watch", site.path, *SMALL))[-1]


def test_a_resume_reads_from_the_offset_and_knows_its_line(site):
    site.write(HEADER + rows(0, 2000))
    arguments = *SMALL, "--every", "1h"
    site.resume(*arguments)
    with site.path.open("r+b") as file:  # rows that could not be parsed again
        file.seek(8000)
        file.write(b'",,,')
    site.write(rows(2000, 2010))
    assert site.resume(*arguments)[0] == 2010
    site.write("2010,a\n2011,b,c\n")
    ran = site.command("watch", site.path, "--state", site.state, *arguments)
    assert ran.status == 2 and "app.csv, line 2,013" in ran.err


def test_a_pattern_resumes_from_the_offset(site):
    arguments = *SMALL, "--pattern", r"(?P<t>\d+),(?P<key>.*)"
    for start in 0, 10:
        site.write(rows(start, start + 10))
        assert site.resume(*arguments) == (start + 10, start + 10)
    assert tm.load(site.state).place.files[0].offset == site.path.stat().st_size


def test_a_resume_knows_how_dates_are_spelt(site):
    site.write(HEADER + "31/01/2024 10:00,a\n")
    site.resume()
    site.write("01/02/2024 10:00,b\n")
    assert site.resume() == (2, 2) and site.windows[-1]["start"].startswith("2024-02-01")


def test_a_file_that_is_read_whole_resumes_by_its_rows(site):
    site.path = site.named = site.folder / "a.json"
    for start, stop in (0, 100), (100, 100), (100, 130):
        site.write("".join(json.dumps({"t": x, "key": x}, indent=1) for x in range(start, stop)))
        assert site.resume() == (stop, stop)


@pytest.mark.parametrize("piped", [False, True])
def test_a_burst_is_saved_while_the_input_is_idle(site, piped):
    site.write(HEADER + rows(0, 25))
    names = [] if piped else [site.path, "--follow"]
    with running(*names, *SMALL, "--state", site.state) as process:
        process.stdin.write(site.path.read_bytes())
        wait_for(lambda: site.state.exists() and _has_pane(site.state, 2))
        site.write(rows(25, 35))
        process.stdin.write(rows(25, 35).encode())
        wait_for(lambda: _has_pane(site.state, 3))
    assert saved_rows(site.state) == (0 if piped else 35)


def _has_pane(state, number):
    pane = tm.load(state).timeline.panes.get(number)
    return pane is not None and pane.counts[0] == 5


@pytest.mark.parametrize("fate", ["grown", "rotated", "gzipped twice", "copied", "lost"])
@pytest.mark.parametrize("glob", [False, True])
def test_a_checkpoint_of_the_release_resumes(site, fate, glob):
    """It was made by release 1 from the first 15 rows, with ``SMALL``."""
    site.named = site.folder / "*.csv" if glob else site.path
    shutil.copyfile(RELEASED / "fifteen-rows.tally", site.state)
    site.write(HEADER + rows(0, 9, "older"), "app.csv.7")
    os.utime(site.folder / "app.csv.7", (100, 100))
    site.write(HEADER + rows(0, 20))
    if fate == "copied":
        site.truncate("app.csv.1")
    elif fate != "grown":
        site.move("app.csv", "app.csv.2.gz" if fate == "gzipped twice" else "app.csv.1")
        site.write(HEADER)
    site.write(rows(20, 30))
    if fate == "gzipped twice":
        site.move("app.csv", "app.csv.1.gz")
        site.write(HEADER)
    if fate == "lost":
        (site.folder / "app.csv.1").unlink()
    site.write(rows(30, 40))
    site.resume()
    assert site.resume() == ((25, 35) if fate == "lost" else (30, 40))
    assert ("are lost" in site.notes) == (fate == "lost")


@pytest.mark.parametrize("seed", range(8))
def test_any_order_of_writes_rotations_and_looks(site, seed):
    random, written, number = np.random.default_rng(seed), 0, 0
    copies, header = seed % 2, HEADER if seed % 4 < 3 else ""
    site.named = site.folder if seed % 3 == 0 else site.path
    site.write(HEADER + rows(0, 1))

    def step():
        nonlocal written, number
        for action in random.integers(0, 4, random.integers(1, 5)):
            plain = sorted(x.name for x in site.folder.glob("app.csv.*") if x.suffix != ".gz")
            if action < 2:
                site.write(rows(written + 1, (written := written + int(random.integers(9))) + 1))
            elif action == 2:
                for old in sorted(site.folder.glob("app.csv.*"), key=_number, reverse=True):
                    suffix = ".gz" * (old.suffix == ".gz")
                    site.move(old.name, f"app.csv.{_number(old) + 1}{suffix}")
                site.truncate("app.csv.1") if copies else site.move("app.csv", "app.csv.1")
                site.write(header)
            elif plain:
                site.move(name := random.choice(plain), f"{name}.gz")

    found = site.play("follow" if seed % 5 < 3 else "resume", *[step] * 14)
    assert found == (written + 1, written + 1), site.notes


def _number(path):
    return int(path.name.split(".")[2])


@both_ways
@pytest.mark.parametrize("name", ["0.csv.1", "0.csv.20240301-120000.gz"])
def test_a_log_behind_a_symbolic_link_is_rotated_where_it_lies(site, way, name):
    site.path, site.named = site.folder / "0.csv", site.folder.with_name("links") / "app.csv"
    site.named.parent.mkdir()
    site.named.symlink_to(site.path)
    site.write(HEADER + rows(0, 5))

    def rotate():
        site.write(rows(5, 10))
        for number, rotated in enumerate([name.replace("1", "2", 1), name], 1):
            site.move("0.csv", rotated)
            site.write(HEADER + rows(10 * number, 10 * number + 10))

    assert site.play(way, rotate) == (30, 30) and "are lost" not in site.notes


@both_ways
@pytest.mark.parametrize("line", ['{{"t": {0}, "key": "k{0}"}}\n', "t={0} key=k{0}\n"])
def test_a_new_file_that_opens_with_a_banner_keeps_the_format(site, way, line):
    site.path = site.named = site.folder / "app.log"
    site.arguments = *SMALL, "--skip-bad-rows"
    site.write(line.format(0) + line.format(1))
    rotate = lambda: (site.move("app.log", "app.log.1"), site.write("Starting up\n  v1.2\n"))  # noqa: E731
    assert site.play(way, rotate, partial(site.write, line.format(2))) == (3, 3)
    assert "bad row" in site.notes

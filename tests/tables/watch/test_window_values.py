"""Each window's numbers and times, and their place in a checkpoint."""

import json
import shutil

import numpy as np
import pytest
from rich.console import Console

import tallymark as tm
from saved.samples import FOLDER, SEED
from tallymark.readers.notes import Notes
from tallymark.tables.watch.options import WatchOptions, prepared_run
from tallymark.tables.watch.text import Dashboard

TIMED = "--time", "t", "--every", "10s", "--late", "0", "--json"
HEADER = "t,ms,when,word,w\n"
EVERY = "-c", "ms", "-c", "when", "-c", "word"


def lines(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def rows(start, stop):
    return "".join(
        f"{i / 20},{'?' if i % 50 == 7 else i * i % 97 / 4},2024-01-{i % 28 + 1:02},"
        f"k{i % 3},{i % 4}\n"
        for i in range(20 * start, 20 * stop)
    )


@pytest.mark.parametrize("span", [10, 30])
@pytest.mark.parametrize("options", [(), ("--weight", "w", "-q", 0.9), ("--no-values",)])
def test_a_window_has_the_values_of_a_profile_of_its_rows(command, span, options):
    stdin = (HEADER + rows(0, 50)).encode()
    found = lines(command("watch", *EVERY, *TIMED, "--span", f"{span}s", *options, stdin=stdin))
    assert len(found) == 5
    for end, window in zip(range(10, 60, 10), found, strict=True):
        own = (HEADER + rows(max(end - span, 0), end)).encode()
        profile = command("profile", *EVERY, "--json", *options, stdin=own).json
        for name, column in window["columns"].items():
            expected = profile["columns"][name]
            assert (column["type"], column["values"]) == (expected["type"], expected["values"])
        assert [x["type"] for x in window["columns"].values()] == ["number", "time", "text"]
        assert (window["columns"]["ms"]["values"] is None) == ("--no-values" in options)


def test_earlier_windows_settle_a_spelling(command):
    stdin = b"day\n03/04/2020\n25/04/2020\n03/05/2020\n"
    ran = command("watch", "-c", "day", "--format", "csv", "--every", 1, "--json", stdin=stdin)
    found = [x["columns"]["day"]["values"] for x in lines(ran)]
    assert [x and x["min"][:10] for x in found] == [None, "2020-04-25", "2020-05-03"]
    assert ran.err.count("--time-format dmy") == 1


@pytest.mark.parametrize("span", ["10s", "30s"])
def test_a_resumed_run_gives_what_one_run_gives(command, tmp_path, span):
    path, printed = tmp_path / "a.csv", []
    arguments = path, *EVERY, *TIMED, "--span", span, "--weight", "w"
    slow = "".join(f"{110 + i / 20},{900 + i},,k,1\n" for i in range(600))
    for text in rows(0, 15), rows(0, 15), rows(0, 104), rows(0, 110) + slow:
        path.write_text(HEADER + text)
        printed += lines(command("watch", *arguments, "--state", tmp_path / "state"))
    whole = lines(command("watch", *arguments))
    assert list({x["start"]: x for x in printed}.values()) == whole
    assert printed[1] == printed[2]
    assert {"median", "p99"} <= {x["statistic"] for x in whole[-1]["alerts"]}


def test_a_checkpoint_from_before_values_gains_them(command, tmp_path):
    shutil.copy(FOLDER / "Watcher-checkpoint.tally", state := tmp_path / "state")
    (path := tmp_path / "a.csv").write_text("t,k\n3.99,5\n4,6\n5,7\n")
    arguments = path, "-c", "k", "--time", "t", "--every", "1s", "--json", "--state", state
    arguments += "--error", 0.5, "--seed", SEED
    ran = command("watch", *arguments)
    found = [(x["rows"], x["columns"]["k"]["values"]) for x in lines(ran)]
    assert [(n, x and x["max"]) for n, x in found] == [(50, None), (51, None), (1, 6), (1, 7)]
    assert "saved without values" in ran.err
    again = command("watch", *arguments)
    assert lines(again) == lines(ran)[-len(lines(again)) :] and "without values" not in again.err
    assert lines(command("watch", *arguments, "--no-values"))[-1]["columns"]["k"]["values"] is None
    assert tm.load(state).settings.quantiles is None


@pytest.mark.parametrize("cell", ["{}", "{}e306", "inf", "2024-01-01 00:00:{:02}", "00:00:{:02}"])
def test_the_terminal_and_the_page_show_quantiles(command, tmp_path, cell):
    cells = ["a", "b", *(cell.format(x) for x in range(20))]
    (path := tmp_path / "a.csv").write_text("\n".join(["x", *cells, ""]))
    page = tmp_path / "a.html"
    ran = command("watch", path, "-c", "x", "--every", 2, "-q", 0.999, "--html", page)
    dashboard, console = Dashboard(), Console(width=100)
    options = WatchOptions(columns=["x"], every="2", quantiles=0.999)
    for report in prepared_run(str(path), options, Notes()).reports():
        dashboard.add(report)
    with console.capture() as drawn:
        console.print(dashboard)
    for text in ran.out, drawn.get(), page.read_text():
        assert "median" in text and "p99.9" in text


def test_large_windows_hold_their_quantiles(command, tmp_path):
    values = np.random.default_rng(0).pareto(1.2, (4, 25_000))
    np.savetxt(path := tmp_path / "a.csv", values.ravel(), header="x", comments="")
    found = lines(command("watch", path, "-c", "x", "--every", 25_000, "--json"))
    for window, own in zip(found, values, strict=True):
        for share, x in window["columns"]["x"]["values"]["quantiles"].items():
            truth = np.quantile(own, float(share), method="inverted_cdf")
            assert x["value"] == pytest.approx(truth, rel=0.01) and not x["exact"]

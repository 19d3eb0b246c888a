"""Windows of many panes: their answers, their checkpoints, and spans that cannot fit."""

import json
from collections import Counter

import numpy as np
import pytest

import tallymark as tm
from tallymark.tables.watch import room
from tallymark.tracking.deferred import Deferred

OPTIONS = "-c", "k", "--time", "t", "--late", 0, "--every", "1s", "--json"


def write(path, panes, weigh=lambda key: 1):
    rows = (f"{at},k{key},{weigh(key)}\n" for at, keys in enumerate(panes) for key in keys.tolist())
    path.write_text("t,k,w\n" + "".join(rows))
    return path


def windows(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def skewed(sizes):
    """Half of each pane is a few heavy keys, and the rest are nearly all new."""
    random = np.random.default_rng(0)
    return [np.append(random.zipf(1.5, n // 2), random.integers(0, 10**9, n // 2)) for n in sizes]


@pytest.mark.parametrize("weighted", [False, True])
def test_small_panes_give_exact_windows(command, tmp_path, weighted):
    panes = skewed([1500] * 45 + [0] * 5 + [20] * 45)
    weigh = (lambda key: key % 4) if weighted else (lambda key: 1)
    path, weight = write(tmp_path / "a.csv", panes, weigh), ["--weight", "w"] * weighted
    found = windows(command("watch", path, *OPTIONS, "--span", "40s", *weight))
    assert len(found) == len(panes)
    for end, window in enumerate(found, 1):
        rows = Counter(np.concatenate(panes[max(end - 40, 0) : end]).tolist())
        totals = {f"k{key}": n * weigh(key) for key, n in rows.items() if weigh(key)}
        column, sizes = window["columns"]["k"], np.array(list(totals.values()))
        shares = sizes / sizes.sum()
        assert window["rows"] == rows.total() and column["type"] == "text"
        assert column["entropy"]["value"] == pytest.approx(-shares @ np.log2(shares), 1e-12)
        assert column["moments"]["2"]["value"] == sizes @ sizes and column["entropy"]["exact"]
        # Keys of weight 0 leave the count to its sketch. 3% is six standard errors.
        assert column["distinct"]["value"] == pytest.approx(len(rows), 0.03 * weighted)
        listed = {x["key"]: x["count"]["value"] for x in column["top"]}
        assert list(listed.values()) == sorted(totals.values())[::-1][: len(listed)] != []
        assert listed.items() <= totals.items()


def test_a_pane_of_many_keys_leaves_its_windows_to_the_sketches(command, tmp_path):
    panes = skewed([3000, 3000, 50_000, 3000, 3000, 3000, 50_000, 3000, 3000, 3000])
    found = windows(command("watch", write(tmp_path / "a.csv", panes), *OPTIONS, "--span", "3s"))
    exact = [x["columns"]["k"]["entropy"]["exact"] for x in found]
    assert exact == [True] * 2 + [False] * 3 + [True] + [False] * 3 + [True]
    for end, window in enumerate(found, 1):
        keys = [f"k{x}" for x in np.concatenate(panes[max(end - 3, 0) : end])]
        (moments := tm.Moments()).update(keys)
        totals = Counter(keys)
        squares = sum(x * x for x in totals.values()) if exact[end - 1] else moments.moment(2).value
        assert window["columns"]["k"]["moments"]["2"]["value"] == pytest.approx(squares)
        for top in window["columns"]["k"]["top"]:
            assert top["count"]["low"] <= totals[top["key"]] <= top["count"]["high"]


def test_a_long_span_resumes_without_a_tower_for_each_pane(command, tmp_path):
    panes, path, state = skewed([3000] * 24), tmp_path / "a.csv", tmp_path / "state"
    arguments, printed = (path, *OPTIONS, "--span", "16s"), []
    for count in 18, 24:
        write(path, panes[:count])
        printed += windows(command("watch", *arguments, "--state", state))
    assert list({x["end"]: x for x in printed}.values()) == windows(command("watch", *arguments))
    assert {type(x.sketches[1]) for x in tm.load(state).timeline.panes.values()} == {Deferred}


def test_a_span_that_cannot_fit_is_refused_before_any_row(command):
    ran = command("watch", *OPTIONS, "--every", "1ms", "--span", "30d", stdin=b"t,k\n1,a\n")
    assert (ran.status, ran.out) == (2, "")
    assert "2,592,000,000 times --every" in ran.err and "a shorter --span" in ran.err


def test_a_span_is_refused_once_its_first_panes_show_that_it_cannot_fit(
    command, tmp_path, monkeypatch
):
    monkeypatch.setattr(room, "memory_limit", lambda: 10**7)
    path = write(tmp_path / "a.csv", skewed([2000] * 20))
    ran = command("watch", path, *OPTIONS, "--span", "10m")
    assert ran.status == 2 and "600 times --every" in ran.err and ran.out.count("\n") < 15
    assert len(windows(command("watch", path, *OPTIONS, "--span", "30s"))) == 20


@pytest.mark.parametrize("top", [10, 400])
def test_keys_that_tie_are_listed_as_a_profile_lists_them(command, tmp_path, top):
    path = write(tmp_path / "a.csv", np.arange(9000).reshape(3, -1) % 8997)
    window = windows(command("watch", path, *OPTIONS, "--span", "3s", "--top", top))[-1]
    profile = command("profile", path, "-c", "k", "--top", top, "--json").json
    assert window["columns"]["k"] == {x: profile["columns"]["k"][x] for x in window["columns"]["k"]}


def test_a_long_span_holds_its_quantiles(command, tmp_path):
    panes = np.random.default_rng(0).integers(1, 10**4, (80, 200))
    rows = (f"{at},{x}\n" for at, pane in enumerate(panes) for x in pane)
    (path := tmp_path / "a.csv").write_text("t,k\n" + "".join(rows))
    # With 400 intervals, a false alarm has a chance of under 1 in 2,000.
    ran = command("watch", path, *OPTIONS, "--span", "40s", "--confidence", 0.999999)
    for end, window in enumerate(windows(ran), 1):
        own, values = panes[max(end - 40, 0) : end], window["columns"]["k"]["values"]
        assert (values["count"], values["sum"], values["max"]) == (own.size, own.sum(), own.max())
        for share, x in values["quantiles"].items():
            assert x["low"] <= np.quantile(own, float(share), method="inverted_cdf") <= x["high"]

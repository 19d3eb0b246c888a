"""No answer is worse than what the profile, or the command, already knows."""

from collections import Counter
from decimal import Decimal

import numpy as np
import pytest

import tallymark as tm
from tallymark.report.words import key_text, told_apart

KEYS = np.random.default_rng(5).integers(0, 6000, 30_000)
COUNTS = np.array(list(Counter(KEYS.tolist()).values()))


def test_heavy_keys_that_hold_every_key_make_the_answers_exact():
    whole = tm.profile({"k": KEYS}, p=0.5)
    halves = tm.profile({"k": KEYS[:9000]}, p=0.5) + tm.profile({"k": KEYS[9000:]})
    grouped = tm.profile({"k": KEYS, "g": KEYS * 0}, by="g", p=0.5)
    shares = COUNTS / COUNTS.sum()
    for profile in whole, halves, whole.copy(), tm.from_bytes(whole.to_bytes()), grouped.groups[0]:
        column = profile.to_dict()["columns"]["k"]
        found = column["distinct"], column["entropy"], *column["moments"].values()
        truths = len(COUNTS), -shares @ np.log2(shares), np.sqrt(COUNTS).sum(), COUNTS @ COUNTS
        assert all(x["exact"] for x in found)
        assert [x["value"] for x in found] == pytest.approx(truths, rel=1e-12)
        assert profile["k"].distinct.estimate().exact and profile["k"].moments.entropy().exact


def test_a_sketch_that_changes_forgets_what_it_was_told():
    column = tm.profile({"k": KEYS})["k"]
    for sketch in column.distinct, column.moments:
        sketch.update(range(10**6, 10**6 + 3000))
    for estimate in column.distinct.estimate(), column.moments.moment(0):
        assert not estimate.exact and estimate.low > len(COUNTS) + 2000


def test_with_weights_a_count_is_exact_just_where_no_key_can_be_hidden():
    def distinct(weights):
        return tm.profile({"k": KEYS, "w": weights}, weight="w")["k"].distinct.estimate()

    assert distinct(KEYS + 1) == tm.Estimate(*[len(COUNTS)] * 3, 0.95, True)
    assert not distinct(KEYS % 2).exact


def test_naming_no_keys_leaves_a_diff_exact():
    sides = {"k": KEYS}, {"k": KEYS[::2] + 1}
    named, unnamed = (tm.diff(*sides, top=top).columns["k"] for top in (10, 0))
    assert unnamed.top == [] and unnamed.moved.exact
    assert (unnamed.moved, unnamed.shift, unnamed.shared) == (
        named.moved,
        named.shift,
        named.shared,
    )


def test_distinct_never_passes_the_lines(command):
    lines = b"k,g\n" + b"".join(b"%d,0\n" % x for x in range(3000))
    uncapped = 0
    for seed in range(12):
        (sketch := tm.Distinct(seed=seed)).update(map(str, range(3000)))
        uncapped += sketch.estimate().value > 3000
        for options, rows in ((), 3001), (("-c", "k"), 3000), (("-c", "k", "--by", "g"), 3000):
            found = command("distinct", *options, "--seed", seed, "--json", stdin=lines).json
            assert (found["groups"][0]["distinct"] if "groups" in found else found)["high"] <= rows
    assert uncapped


def test_the_flights_hint_at_their_missing_values(flights_csv, command):
    columns = "-c", "tailnum", "-c", "dep_time", "-c", "dest"
    hint = '"NA" is among the top keys of 2 columns; if it means missing, pass --null NA'
    assert hint in command("profile", flights_csv, *columns).err
    assert "--null" not in command("profile", flights_csv, *columns, "--null", "NA").err
    assert (
        "--null '\\N'" in command("top", "-c", "a", "--escape", "none", stdin=b"a,b\n\\N,1\n").err
    )


@pytest.mark.parametrize("keys", [[1, "1"], [True, "true"], [0.5, Decimal("0.5")], [(1,), ("1",)]])
def test_keys_of_different_types_print_differently(keys):
    assert len({key_text(key) for key in told_apart(keys)}) == 2


def test_a_number_and_its_text_differ_in_every_view(command, tmp_path):
    (path := tmp_path / "t.jsonl").write_text('{"k": 1, "v": 2}\n' * 2 + '{"k": "1", "v": 2}\n')
    assert '1 (2)  "1" (1)' in command("profile", path).out
    assert command("top", path, "-c", "k").out.split() == ["2", "1", "1", '"1"']
    assert command("distinct", path, "-c", "v", "--by", "k").out == '1\t1\n1\t"1"\n'
    assert "&quot;1&quot; (1)" in tm.profile(path)._repr_html_()
    (other := tmp_path / "u.jsonl").write_text('{"k": 1, "v": 2}\n' * 3)
    assert '- "1"\t2\n+ 1\t2\n' in command("diff", path, other, "--list").out

"""What the terminal tables say, and that they fit."""

import datetime as dt
import io
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from rich.cells import cell_len

import tallymark as tm
from tallymark.quantiles.values import Family
from tallymark.report.histogram import histograms
from tallymark.report.terminal import as_text, console
from tallymark.report.values import value_figure, value_text
from tallymark.tables.diff.html import diff_page
from tallymark.tables.diff.text import diff_view
from tallymark.tables.profile.result import page_of, view_of

LONG = "a_long_name_" * 3


def awkward(seed):
    random, rows = np.random.default_rng(seed), 1500
    return pa.table(
        {
            LONG: random.lognormal(0, 3, rows),
            "id": 2**62 + random.integers(0, 10**5, rows),
            "vast": random.choice([-1.7976931348623157e308, 0, 1.7976931348623157e308], rows),
            "tiny": random.integers(0, 3, rows) * 5e-324,
            "infinite": random.choice([-np.inf, 1, np.inf], rows),
            "just infinite": np.full(rows, np.inf),
            "constant": np.full(rows, 2.5),
            "time": (1.7e18 + random.random(rows) * 1e9).astype("datetime64[ns]"),
            "date": pa.array(random.integers(-700_000, 2_900_000, rows, np.int32), pa.date32()),
            "wait": (random.lognormal(6, 4, rows) * 1e6).astype("timedelta64[us]"),
            "clock": pa.array(random.integers(0, 86_400, rows, np.int32), pa.time32("s")),
            "price": [Decimal(int(x)) * 10**15 / 100 for x in random.integers(0, 10**15, rows)],
            "東京": [f"é東京{x}" * 9 for x in random.zipf(2, rows)],
            "empty": pa.nulls(rows),
            "group": random.integers(0, 2, rows),
        }
    )


@pytest.fixture(scope="module")
def results():
    profile = tm.profile(awkward(0), quantiles=[0.001, 0.9, 0.999], p=[0.5, 1.5])
    return profile, tm.profile(awkward(0), by="group"), tm.diff(awkward(0), awkward(1))


def shown(view, width, encoding="utf-8"):
    return as_text(view, like=console(io.TextIOWrapper(io.BytesIO(), encoding), width))


@pytest.mark.parametrize("width", [100, 80, 50])
@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp437"])
def test_tables_fit_and_lose_no_figure(results, width, encoding):
    def figures(text):
        lines = (x for x in text.splitlines() if "\\" not in x and "東" not in x)
        return set(re.findall(r"\d[\d,.:]{4,}\d(?:e[-+]\d+)?", "\n".join(lines)))

    profile, grouped, diff = results
    for view in view_of(profile, True), view_of(grouped, True), diff_view(diff):
        text = shown(view, width, encoding)
        assert max(map(cell_len, text.splitlines())) <= width and LONG in text
        text.encode(encoding)
    bare = view_of(tm.profile(awkward(0), top=0), False)
    assert figures(shown(bare, width, encoding)) >= figures(shown(bare, 400, encoding))


def test_awkward_values_make_sound_plots(results):
    profile, grouped, diff = results
    for page in page_of(profile), page_of(grouped), diff_page(diff):
        assert not re.search(rb'="[^"]*\b(nan|inf)', page) and b"<svg" in page


def test_a_column_at_a_glance():
    table = {"n": [1, 1, 1, 1, 2, 2, 4, None], "k": [*"aabbccdd"]}
    view = view_of(tm.profile(table, quantiles=0.8, p=0.5), False)
    lines = [" ".join(x.split()) for x in shown(view, 100).splitlines()]
    assert "n integer 12.5% 3 █▄ ▂ 1 1 4" in lines and "top: 1 (4) 2 (2) 4 (1)" in lines
    assert "column mean p1 p25 p75 p80 p99" in lines and "n 1.71429 1 1 2 2 4" in lines
    assert "n 1.379 2.6 equal keys 21 2.3 equal keys" in lines  # 2^1.379, and 7^2 / 21
    assert "k 2.000 4 equal keys 16 4 equal keys" in lines and "n 4.4142" in lines
    assert " #- . " in shown(view, 100, "ascii")


def test_groups_share_a_scale():
    text = str(tm.profile({"g": [*"aaab"], "n": [1, 1, 2, 4]}, by="g", columns=["n"]))
    a, b = (next(x for x in text.splitlines() if x.startswith(g + " ")) for g in "ab")
    assert b.index("█") - a.index("█▄") == 3 and b.split()[-3:] == ["4"] * 3


def test_a_diff_has_each_side_beside_the_drift():
    text = str(tm.diff({"k": [*"abcd"], "n": [1, 2, 3, 4]}, {"k": [*"abce"], "n": [3, 4, 5, 6]}))
    lines = [" ".join(x.split()) for x in text.splitlines()]
    at = lines.index("n 0.5000 0.5000 4 2")
    assert lines[at - 2].startswith("column drift shift")
    assert lines[at + 1 : at + 3] == [
        "left ████ median 2 mean 2.5 sum 10",
        "right ████ median 4 mean 4.5 sum 18",
    ]


def test_times_and_durations_print_as_such():
    days = [dt.date(2024, 2, 28) + dt.timedelta(x) for x in range(3)]
    text = str(tm.profile({"at": days, "took": [dt.timedelta(seconds=x) for x in (0.25, 90, 9e4)]}))
    assert re.search("2024-02-28 +2024-02-29 +2024-03-01", text)
    assert re.search("250ms +1m 30s +1d 1h", text)


@pytest.mark.parametrize(
    ("value", "family", "text"),
    [
        (-0.5, Family.TIME, "1969-12-31 23:59:59.500"),
        (0, Family.TIME_OF_DAY, "00:00"),
        (0, Family.DURATION, "0s"),
        (-3599.9, Family.DURATION, "-1h"),
        (2**63, Family.NUMBER, "9223372036854775808"),
        (10**400, Family.NUMBER, "1e+400"),
        (Decimal("12345.60"), Family.NUMBER, "12,345.6"),
    ],
)
def test_a_value_in_words(value, family, text):
    assert value_text(value, family) == text


def test_an_error_bar_covers_the_rounding_too():
    assert value_figure(tm.Estimate(100.4, 100.3, 100.5, 0.95), Family.DURATION) == "1m 40s ±500ms"


@pytest.mark.parametrize("whole", [False, True])
def test_histograms_hold_the_true_shares(whole):
    values = np.random.default_rng(0).standard_cauchy(1000) * 100
    values = values.astype(int) if whole else values
    sketch = tm.Quantiles()
    sketch.update(values)
    (found,) = histograms([sketch], 16)
    truth = np.bincount(np.searchsorted(found.edges, values, "right")) / len(values)
    assert [x.value for x in (found.below, *found.shares, found.above)] == truth.tolist()
    assert max(truth[0], truth[-1]) <= 0.01 and re.fullmatch("<.{16}>", found.blocks())

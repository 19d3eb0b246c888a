"""``tallymark compare``."""

import numpy as np
import pytest

from support import shapes
from support.sketches import sketch_classes
from tallymark.compare.questions import question_for
from tallymark.compare.stream import Stream

COUNTS = shapes.totals("Zipf 0.7", 300)
DATA = ("key,w\n" + "".join(f"k{key},{count}\n" for key, count in enumerate(COUNTS))).encode()
QUICK = "-c", "key", "--weight", "w", "--error", 0.3, "--seeds", 2, "--seconds", "inf"


@pytest.mark.parametrize(
    ("asked", "exact"),
    [
        ([], 300),
        (["--question", "f2"], shapes.moment(COUNTS, 2)),
        (["-p", 1], COUNTS.sum()),
        (["-p", 3], shapes.moment(COUNTS, 3)),
        (["--question", "entropy"], shapes.renyi(COUNTS, 1)),
        (["--question", "tsallis", "-p", 0.5], shapes.tsallis(COUNTS, 0.5)),
        (["--question", "top"], COUNTS.max()),
    ],
)
def test_each_question_beside_its_exact_answer(command, asked, exact):
    found = command("compare", *QUICK, *asked, "--json", stdin=DATA).json
    assert found["exact"] == pytest.approx(exact) and found["rows"] == 300
    ran = [x for x in found["algorithms"] if "skipped" not in x]
    assert len(ran) >= 2 and all(x["saved_bytes"] > 0 and x["intervals"] >= 2 for x in ran)
    assert sum(x["covered"] for x in ran) > sum(x["intervals"] for x in ran) / 2


def test_every_named_algorithm_answers_some_question():
    stream = Stream(np.arange(5), None)
    asked = [
        ("distinct", None),
        ("entropy", None),
        ("tsallis", None),
        ("top", None),
        ("quantile", None),
        *(("moment", p) for p in (1, 2, 3)),
    ]
    entered = {x.name for pair in asked for x in question_for(pair[0], stream, pair[1]).contenders}
    others = {"SparseRecovery", "L0Sampler", "DistinctTracker", "NormTracker"}
    assert {
        cls.__name__ for cls in sketch_classes() if ".linalg." not in cls.__module__
    } - others <= entered


def test_a_table_a_plot_and_algorithms_that_refuse(command, tmp_path):
    ran = command("compare", *QUICK, "--plot", tmp_path / "out.png", stdin=DATA + b"k0,-1\n")
    assert "Skipped KMV at 0.3: the weight" in ran.out and "\nL0 " in ran.out
    assert max(map(len, ran.out.splitlines())) <= 100
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("--memory 1", "would not fit"), ("--question top -p 1", "-p"), ("--plot x.gif", ".png")],
)
def test_refusals(command, arguments, cause):
    ran = command("compare", *arguments.split(), stdin=b"a\n" * 10_000)
    assert ran.status == 2 and cause in ran.err


def test_quantiles_beside_their_exact_answers(command):
    random = np.random.default_rng(0)
    values, weights = random.lognormal(0, 2, 20_000), random.integers(0, 4, 20_000)
    lines = (f"{x!r},{w}\n" for x, w in zip(values.tolist(), weights, strict=True))
    data = ("x,w\nunknown,1\n,1\n" + "".join(lines)).encode()
    asked = "compare", "-c", "x", "--weight", "w", "--seeds", 2, "--seconds", "inf"
    found = command(*asked, "-q", 0.9, "--json", stdin=data).json
    assert found["exact"] == np.quantile(values, 0.9, weights=weights, method="inverted_cdf")
    both, ranks, sizes = found["algorithms"]
    assert max(both["error"], both["value_error"], ranks["error"], sizes["value_error"]) < 0.05
    assert ranks["error"] > 0 and sizes["covered"] == sizes["intervals"] == 2
    assert "in value" in command(*asked, "--question", "quantile", stdin=data).out


def test_quantiles_of_times_and_of_what_has_none(command):
    data = b"at,name,day,w\n1970-01-02,a,01/02/2020,-1\n1970-01-03,b,03/04/2020,1\n"
    assert command("compare", "-c", "at", "-q", 0.5, "--json", stdin=data).json["exact"] == 86400
    for arguments, cause in [
        (["-c", "name"], "not one of numbers or times"),
        (["-c", "day"], "--time-format"),
        (["-c", "at", "--weight", "w"], "negative"),
        (["-c", "at", "-q", 50], "pass 0.5"),
        (["-c", "at", "--question", "top"], "-q is for"),
        ([], "Name it with -c"),
    ]:
        ran = command("compare", "-q", 0.5, *arguments, stdin=data)
        assert ran.status == 2 and cause in ran.err

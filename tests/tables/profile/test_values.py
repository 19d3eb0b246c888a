"""A profile's types and values, from typed and text formats."""

import datetime as dt
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm


@pytest.fixture
def column(tmp_path):
    """The JSON of a CSV's column, and the profile's notes."""

    def read(cells, **options):
        path = tmp_path / "t.csv"
        path.write_text("n,x\n" + "".join(f'{n},"{cell}"\n' for n, cell in enumerate(cells)))
        found = tm.profile(path, **options)
        return found.to_dict()["columns"]["x"], " ".join(found.notes)

    return read


def test_the_flights_delays(flights_csv, command):
    columns = command("profile", flights_csv, "--json").json["columns"]
    values = columns["dep_delay"]["values"]
    assert (values["min"], values["quantiles"]["0.5"]["value"], values["max"]) == (-43, -2, 1301)
    assert (values["unparsed"], values["count"]) == (8255, 336_776 - 8255)
    types = [columns[x]["type"] for x in ("dep_delay", "time_hour", "tailnum")]
    assert types == ["integer", "time", "text"]
    assert columns["dep_delay"]["top"][0]["key"] == "-5"


@pytest.mark.parametrize(
    ("cells", "kind", "least", "most"),
    [
        (["3", "-7", " +12 "], "integer", -7, 12),
        (["9007199254740993", "1"], "integer", 1, 9007199254740993),
        (["1.5", "2", "1e3", ".25"], "number", 0.25, 1000),
        (["1,234.5", "2,000"], "number", 1234.5, 2000),
        (["1.234,5", "2.000", "0,5"], "number", 0.5, 2000),
        (["1 234,5", "1'000"], "number", 1000, 1234.5),
        (["1,234,567", "1,000"], "integer", 1000, 1234567),
        (["-inf", "2.5"], "number", "-inf", 2.5),
        (["2024-03-01", "2023-12-31"], "time", "2023-12-31", "2024-03-01"),
        (["03/04/2020", "25/04/2020", "01/01/2020"], "time", "2020-01-01", "2020-04-25"),
        (["03/04/2020", "04/25/2020"], "time", "2020-03-04", "2020-04-25"),
        (["2024-03-01T12:00:00.5+01:00"], "time", *["2024-03-01T11:00:00.5Z"] * 2),
        (
            ["15 März 2024", "1. févr. 2024", "Mar 3, 2024", "2024年3月20日"],
            "time",
            "2024-02-01",
            "2024-03-20",
        ),
        (
            ["Wed, 04 Mar 2020 13:05:00 GMT", "04/Mar/2020:09:05:01 -0400"],
            "time",
            "2020-03-04T13:05:00Z",
            "2020-03-04T13:05:01Z",
        ),
        (["09:30:00", "23:59:59.25"], "time", "09:30:00", "23:59:59.25"),
        (["PT90S", "-PT1.5S", "P1DT2H"], "duration", "-PT1.5S", "PT93600S"),
        (["0 days 00:01:30", "-1 days +23:59:59"], "duration", "-PT1S", "PT90S"),
        (["1 day, 0:00:01", "0:00:02"], "duration", "PT2S", "PT86401S"),
        (["00:01:30", "2 days", "30:00:00"], "duration", "PT90S", "PT172800S"),
        (["250ms", "1m30s", "7ns"], "duration", "PT0.000000007S", "PT90S"),
    ],
)
def test_text_is_read_as_what_it_spells(column, cells, kind, least, most):
    found, _ = column(cells)
    values = found["values"]
    assert (found["type"], values["min"], values["max"]) == (kind, least, most)
    assert (values["count"], values["unparsed"]) == (len(cells), 0)
    assert {x["key"] for x in found["top"]} == set(cells)


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["00501", "10001", "94110"], "text"),
        (["007"] + ["12"] * 99, "text"),
        (["1"] * 8 + ["x"] * 2, "text"),
        (["1.2.3", "1.10.0"], "text"),
        (["192.168.100.200", "10.0.0.1"], "text"),
        (["Room 12 2020", "12 Main Street 4", "May 5"], "text"),
        (["5m", "7m"], "text"),
        (["0x1F", "1_000", "12-34"], "text"),
        (["true", "False", "TRUE"], "boolean"),
    ],
)
def test_other_text_has_no_values(column, cells, kind):
    found, _ = column(cells)
    assert (found["type"], found["values"]) == (kind, None)


def test_nine_in_ten_is_enough_and_empty_cells_are_not_counted(column):
    found, _ = column([*"123456789", "n/a", "", ""])
    assert (found["missing"], found["values"]["unparsed"], found["values"]["sum"]) == (2, 1, 45)


@pytest.mark.parametrize(
    ("cells", "flag", "options", "most"),
    [
        (["1,234", "5"], "--decimal", {"decimal": ","}, 5),
        (["1.234", "5"], "--decimal", {"decimal": ","}, 1234),
        (["1,234", "1,5", "2.5"] + ["3"] * 20, "--decimal", {"decimal": "."}, 1234),
        (["03/04/2020", "01/02/2020"], "--time-format", {"time_format": "dmy"}, "2020-04-03"),
    ],
)
def test_an_ambiguous_spelling_names_its_flag(column, cells, flag, options, most):
    found, notes = column(cells)
    assert found["values"] is None
    assert flag in notes
    found, notes = column(cells, **options)
    assert found["values"]["max"] == most
    assert flag not in notes


def test_a_later_part_settles_the_spelling(tmp_path):
    parts = []
    for name, cells in ("a", "1.234\n2.500\n"), ("b", "0.5\n"):
        (tmp_path / f"{name}.csv").write_text("x\n" + cells)
        parts.append(tm.from_bytes(tm.profile(tmp_path / f"{name}.csv", format="csv").to_bytes()))
    assert parts[0]["x"].values is None
    for whole in sum(parts), tm.profile(tmp_path, format="csv"):
        assert (whole["x"].values.min, whole["x"].values.max) == (0.5, 2.5)


def typed_table(size):
    random = np.random.default_rng(size)
    return pa.table(
        {
            "group": random.choice(["a", "b", "c"], size),
            "count": pa.array(random.integers(-50, 5000, size), mask=random.random(size) < 0.1),
            "real": random.lognormal(0, 2, size),
            "money": pa.array(Decimal(int(x)) / 100 for x in random.integers(1, 10**6, size)),
            "at": pa.array(random.integers(0, 2 * 10**15, size), pa.timestamp("us", "UTC")),
            "took": pa.array(random.integers(0, 10**12, size), pa.duration("us")),
            "flag": random.random(size) < 0.5,
            "weight": random.integers(0, 5, size),
        }
    )


def numbers(table, name):
    array = table[name].drop_null()
    if pa.types.is_temporal(array.type):
        return array.cast(pa.int64()).to_numpy() / 1e6
    return np.array([float(x) for x in array.to_pylist()])


def check(found, table, weighted=False):
    for name in "count", "real", "money", "at", "took":
        truth, values = numbers(table, name), found[name].values
        if weighted:
            truth = truth.repeat(table.filter(table[name].is_valid())["weight"].to_numpy())
        assert values.count == len(truth)
        assert (values.mean, values.std) == pytest.approx((truth.mean(), truth.std(ddof=1)))
        for q in 0, 0.01, 0.5, 0.99, 1:
            answer, true = values.quantile(q), np.quantile(truth, q, method="inverted_cdf")
            assert answer.low <= true <= answer.high


SURE = {"confidence": 1 - 1e-7}
"""These tests check about a thousand intervals, so one misses by chance in 10,000 runs."""


@pytest.mark.parametrize("size", [50, 20_000])
@pytest.mark.parametrize("written", ["arrow", "parquet", "pandas csv", "duckdb csv"])
def test_every_format_gives_the_true_values(tmp_path, size, written):
    source = table = typed_table(size)
    if written == "parquet":
        pq.write_table(table, source := tmp_path / "t.parquet", row_group_size=3000)
    elif written == "pandas csv":
        table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get).to_csv(
            source := tmp_path / "t.csv", index=False
        )
    elif written == "duckdb csv":
        duckdb.from_arrow(table).write_csv(str(source := tmp_path / "t.csv"))
    found = tm.profile(source, **SURE)
    types = "text integer number number time duration boolean integer"
    assert [found[name].type for name in found] == types.split()
    assert found["flag"].values is found["group"].values is None
    check(found, table)
    assert tm.from_bytes(found.to_bytes()) == found
    assert tm.profile(source, threads=1, **SURE).to_bytes() == found.to_bytes()
    without = tm.profile(source, no_values=True)
    assert [without[name].type for name in without] == types.split()
    assert all(without[name].values is None for name in without)


@pytest.mark.parametrize("size", [50, 20_000])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_groups_weights_and_merges(size, weight):
    table, options = typed_table(size), {"weight": weight, **SURE}
    halves = table.slice(0, size // 2), table.slice(size // 2)
    check(sum(tm.profile(x, **options) for x in halves), table, bool(weight))
    grouped = sum(tm.from_bytes(tm.profile(x, by="group", **options).to_bytes()) for x in halves)
    check(grouped, table, bool(weight))
    for name, found in grouped.groups.items():
        check(found, table.filter(pa.compute.equal(table["group"], name)), bool(weight))
    rows = [x for x in grouped.to_arrow().to_pylist() if x["column"] == "count"]
    assert sum(x["values"]["sum"] for x in rows) == grouped["count"].values.sum


def test_sums_are_exact_and_extremes_keep_their_type():
    day = dt.date(2024, 2, 29)
    found = tm.profile({"a": [Decimal("0.10")] * 3, "b": [2**62] * 3, "c": [day] * 3})
    assert (found["a"].values.sum, found["b"].values.sum) == (Decimal("0.3"), 3 * 2**62)
    assert found["c"].values.max == day


def test_every_group_is_read_as_the_whole_column_is(tmp_path):
    (tmp_path / "t.csv").write_text("g;x\na;1.234\nc;NA\n" + "b;0,5\n" * 20)
    groups = tm.profile(tmp_path / "t.csv", by="g").groups
    assert (groups["a"]["x"].values.max, groups["c"]["x"].values) == (1234, None)
    assert tm.from_bytes(groups["a"].to_bytes())["x"].values.max == 1234


def test_json_strings_may_be_times_but_not_numbers(command):
    rows = b'{"t":"2024-03-01T12:00:00Z","s":"12","n":1}\n{"t":"2024-03-02","s":"13","n":2.5}\n'
    columns = command("profile", "--json", stdin=rows).json["columns"]
    assert [x["type"] for x in columns.values()] == ["time", "text", "number"]


def test_negative_weights_give_no_values_and_say_so():
    found = tm.profile({"x": [1, 2], "w": [3, -1]}, weight="w")
    assert found["x"].values is None
    assert any("no values" in note and "negative" in note for note in found.notes)


def test_more_quantiles_now_or_from_a_saved_profile(tmp_path, command):
    data, saved = b"a,b\n" + b"".join(b"%d,x\n" % x for x in range(1, 1001)), tmp_path / "p.tally"
    command("profile", "-q", "0.999", "--save", saved, stdin=data)
    shown = command("show", saved, "-q", "0.1", "--json").json["columns"]["a"]["values"]
    assert {q: x["value"] for q, x in shown["quantiles"].items()} == {
        str(q): round(1000 * q) for q in (0.01, 0.1, 0.25, 0.5, 0.75, 0.99, 0.999)
    }
    refused = command("profile", "-q", "99", stdin=data)
    assert (refused.status, "0.99" in refused.err) == (2, True)


@pytest.mark.parametrize("by", [None, "g"])
def test_a_merge_with_a_profile_without_values_has_none(tmp_path, command, by):
    table, paths = {"g": ["a", "b"], "x": [1, 2]}, [tmp_path / name for name in "abc"]
    for path, no_values in zip(paths, (True, False), strict=False):
        tm.profile(table, by=by, no_values=no_values, save=path)
    done = command("merge", *paths[:2], "-o", paths[2])
    assert done.err.count("without values") == 1
    merged = tm.load(paths[1]) + tm.load(paths[0])
    assert (merged.rows, merged["x"].values, len(merged.notes)) == (4, None, 1)
    assert tm.load(paths[2]) == merged


@pytest.mark.parametrize("decimal", [None, ","])
def test_quantiles_are_exact_while_every_key_is_held(tmp_path, decimal):
    truth = np.random.default_rng(0).integers(1000, 19_000, 30_000)
    cells = (f"{x // 1000},{x % 1000:03}" if decimal else x for x in truth.tolist())
    (path := tmp_path / "t.csv").write_text("n;x\n" + "".join(f"1;{x}\n" for x in cells))
    values = tm.from_bytes(tm.profile(path, decimal=decimal).to_bytes())["x"].values
    expected = np.quantile(truth / (1000 if decimal else 1), 0.37, method="inverted_cdf")
    assert (values.quantile(0.37).value, values.quantile(0.37).exact) == (expected, True)
    values.update([5])
    assert not values.quantile(0.37).exact


@pytest.mark.parametrize("bits", [64, 70, 200])
@pytest.mark.parametrize("spelling", ["{}", '"{:,}"'])
def test_integers_in_text_keep_their_digits_past_63_bits(tmp_path, bits, spelling):
    rng = np.random.default_rng(bits)
    numbers = [int.from_bytes(rng.bytes(25)) >> (200 - bits) for _ in range(301)]
    numbers = [-x if bits > 64 and x % 2 else x for x in numbers]
    path = tmp_path / "ids.csv"
    path.write_text("a,id\n" + "".join(f"1,{spelling.format(x)}\n" for x in numbers))
    column = tm.profile(path)["id"]
    values, median = column.values, column.values.quantile(0.5)
    assert column.type == "integer"
    assert (values.min, values.max, values.sum) == (min(numbers), max(numbers), sum(numbers))
    assert median.exact == (bits == 64)
    assert bits > 64 or median.value == sorted(numbers)[150]

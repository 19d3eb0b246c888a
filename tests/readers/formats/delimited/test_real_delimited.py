"""Real files give their known answers without flags."""

import json

import numpy as np
import pyarrow as pa
import pytest

from support.reading import read, table_of


@pytest.mark.parametrize(
    ("file", "rows", "column", "distinct"),
    [
        ("Wahlkreise_BTW17.csv", 11_167, "Wahlkreis-Nr", 299),
        ("montreal_bikes.csv", 310, "Côte-Sainte-Catherine", 240),
        ("avengers.csv", 173, "Name/Alias", 162),
        ("ourairports_countries.csv", 249, "continent", 7),
        ("FY09_EDU_Recipients_by_State.csv", 52, "Code", 52),
        ("nhs_utf16le.csv", 327, "Organisation_code", 327),
    ],
)
def test_saved_by_people(command, shared_data, file, rows, column, distinct):
    got = command("profile", shared_data / "saved-by-people" / file, "-c", column, "--json").json
    assert (got["rows"], got["columns"][column]["distinct"]["value"]) == (rows, distinct)


def check(command, path, flags, rows, answers):
    """The cells give each answer exactly, and the command finds the same rows and top keys."""
    chunks = {name: [] for name in answers}
    for piece in table_of(path.read_bytes())[0].pieces(list(answers)):
        for name, cells in piece().columns.items():
            chunks[name].append(cells.values)
    columns = [flag for name in answers for flag in ("-c", name)]
    got = command("profile", path, *columns, *flags, "--json").json
    assert got["rows"] == rows
    for name, (distinct, entropy, f2, key, count) in answers.items():
        tally = pa.chunked_array(chunks[name]).value_counts().to_pylist()
        counts = np.array([x["counts"] for x in tally if x["values"] not in ("", *flags[1:])])
        shares = counts / counts.sum()
        assert (len(counts), counts @ counts) == (distinct, f2)
        assert round(-shares @ np.log2(shares), 4) == entropy
        top = got["columns"][name]["top"][0]
        assert (top["key"], top["count"]["value"]) == (key, count)


def test_nasa_log(command, shared_data):
    answers = {
        "host": (2_365, 10.4095, 1_307_421, "edams.ksc.nasa.gov", 364),
        "url": (2_088, 7.4187, 23_077_381, "/images/NASA-logosmall.gif", 2_140),
    }
    check(command, shared_data / "logs" / "nasa_19950801.tsv", (), 30_969, answers)


def test_flights(command, flights_csv):
    answers = {
        "tailnum": (4_044, 11.2885, 63_032_928, "NA", 2_512),
        "time_hour": (6_936, 12.5495, 19_858_030, "2013-09-13T12:00:00Z", 94),
        "dest": (105, 5.6899, 2_970_896_868, "ORD", 17_283),
    }
    check(command, flights_csv, (), 336_776, answers)
    answers = {"tailnum": (4_043, 11.3094, 56_722_784, "N725MQ", 575)}
    check(command, flights_csv, ("--null", "NA"), 336_776, answers)


def test_csv_spectrum(shared_data):
    paths = sorted((shared_data / "csv-spectrum").glob("*.csv"))
    assert len(paths) == 11
    for path in paths:
        got = read(path.read_bytes())
        rows = [dict(zip(got.names, row, strict=True)) for row in got.rows]
        assert rows == json.loads(path.with_suffix(".json").read_bytes()), path.name
        assert got.notes == [], path.name

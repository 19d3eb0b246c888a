"""Whether a profile's key is unique."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import binom

import tallymark as tm
from tallymark.tables.profile import repeated_keys


def table(size, repeats):
    keys = np.append(np.arange(size), np.arange(repeats) // 2)
    return pa.table({"a": keys // 100, "b": keys % 100})


def test_fifty_repeats_are_told_with_examples(tmp_path, command):
    found = tm.profile(table(200_000, 50), key="a+b", save=tmp_path / "p.tally")
    key = found.to_dict()["key"]
    assert (key["unique"], key["repeats"]["value"], key["repeats"]["exact"]) == (False, 50, True)
    assert len(key["examples"]) == 5
    assert all(x["rows"] == 3 and x["key"][0] == 0 and x["key"][1] < 25 for x in key["examples"])
    assert "not unique: 50 repeats, such as" in str(found)
    assert command("show", tmp_path / "p.tally", "--json").json["key"] == key


def test_a_unique_key_says_so():
    found = tm.profile(table(200_000, 0), key=["a", "b"])
    assert (found.key.unique, "a+b is unique" in str(found)) == (True, True)
    assert "key" not in tm.profile(table(5, 0)).to_dict()


@pytest.mark.parametrize("options", [{"top": 0}, {"source": table(9, 2).to_reader()}])
def test_without_names_or_a_second_reading_there_are_no_examples(options):
    key = tm.profile(**{"source": table(9, 2)} | options, key="a+b").key
    assert (key.repeats.value, key.examples) == (2, ())


def test_merged_profiles_claim_no_more_than_they_know():
    def merged(whole):
        parts = whole.slice(0, len(whole) // 2), whole.slice(len(whole) // 2)
        return sum(tm.profile(x, key="a+b") for x in parts).key

    assert (merged(table(500, 0)).unique, merged(table(500, 1)).repeats.value) == (True, 1)
    unknown = merged(table(50_000, 1))
    assert (unknown.unique, unknown.repeats.low, unknown.repeats.high >= 1) == (None, 0, True)
    assert merged(table(50_000, 50)).unique is False


@pytest.mark.parametrize("repeats", [0, 3, 20_000])
def test_past_its_memory_the_interval_holds(monkeypatch, repeats):
    monkeypatch.setattr(repeated_keys, "MOST_KEYS", 4096)
    seeds, held = 200, 0
    for seed in range(seeds):
        random, finder = np.random.default_rng(seed), repeated_keys.RepeatFinder()
        keys = random.integers(0, 2**64, 50_000, np.uint64)
        finder.add(random.permutation(np.append(keys, keys[random.zipf(1.3, repeats) % 50_000])))
        found = finder.repeats(0.95)
        assert not found.exact
        assert repeats or not found.low
        held += found.low <= repeats <= found.high
    assert held >= binom.ppf(1e-4, seeds, 0.95)

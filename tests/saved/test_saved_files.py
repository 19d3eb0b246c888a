"""Files of format version 1 load whole, and still meet the sketches of this release."""

import json
from pkgutil import resolve_name

import pytest

import tallymark as tm
from saved.record import contents, exact_answers
from saved.samples import FOLDER, NAMES, SAMPLES, files
from tallymark.core.saved import KINDS, MAGIC

each_file = pytest.mark.parametrize("path", files(), ids=lambda path: path.stem)


def record_of(path):
    return json.loads(path.with_suffix(".json").read_text())


def test_every_kind_and_every_sample_has_a_file():
    advice = "Run `make saved`. A kind that is no Sketch first needs a sample in samples.py."
    kinds = {type(tm.load(path)) for path in files()}
    assert kinds == set(map(resolve_name, KINDS.values())), advice
    assert {path.stem for path in files()} == set(SAMPLES), advice


@each_file
def test_a_file_is_small_and_of_version_1(path):
    assert path.read_bytes().startswith(MAGIC + b"\x01")
    assert path.stat().st_size <= 16_384


@each_file
def test_a_file_loads_with_its_contents_and_exact_answers(path):
    record, loaded = record_of(path), tm.load(path)
    assert contents(path.read_bytes()) == record["contents"]
    assert contents(loaded.to_bytes()) == record["contents"]
    found = exact_answers(loaded)
    for name, pinned in record["answers"].items():
        expected = pytest.approx(pinned, rel=1e-12) if isinstance(pinned, float) else pinned
        assert found[name] == expected, name


@pytest.mark.parametrize("name", [name for name, x in SAMPLES.items() if x.repeatable])
def test_a_file_equals_what_its_data_builds_today(name):
    loaded = tm.load(path := FOLDER / f"{name}.tally")
    assert SAMPLES[name].remake(loaded, **record_of(path)["how"]) == loaded


@pytest.mark.parametrize("name", ["Distinct", "Moments", "HeavyHitters", "Profile"])
def test_the_files_hold_both_forms(name):
    def is_exact(form):
        loaded = tm.load(FOLDER / f"{name}-{form}.tally")
        item = loaded["id"].distinct if name == "Profile" else loaded
        if name == "HeavyHitters":
            return not item.ceiling
        return (item.moment(2) if name == "Moments" else item.estimate()).exact

    assert is_exact("exact") and not is_exact("general")


def test_keys_come_back_in_their_types():
    top = tm.load(FOLDER / "HeavyHitters-names.tally").top(len(NAMES))
    assert [(type(key), key) for key, _ in top] == [(type(key), key) for key in NAMES]


@each_file
def test_the_command_shows_every_file(command, path):
    assert command("show", path, "--json").json
    ran = command("show", path)
    assert ran.status == 0 and ran.out.strip()

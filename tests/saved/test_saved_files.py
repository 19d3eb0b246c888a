"""Files of every format version load whole, and still meet the sketches of this release."""

import json
from pkgutil import resolve_name

import pytest

import tallymark as tm
from saved.record import contents, exact_answers
from saved.samples import FOLDER, FOLDERS, NAMES, SAMPLES, files
from tallymark.core.driver import traits
from tallymark.core.saved import KINDS, MAGIC
from tallymark.core.state import Law
from tallymark.core.wire import VERSION


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda x: f"{x.parent.name}-{x.stem}")


each_file = each_of(files())


def record_of(path):
    return json.loads(path.with_suffix(".json").read_text())


def test_every_kind_and_every_sample_has_a_file():
    advice = "Run `make saved`. A kind that is no Sketch first needs a sample in samples.py."
    newest = list(FOLDERS[VERSION].glob("*.tally"))
    kinds = {type(tm.load(path)) for path in newest}
    assert kinds == set(map(resolve_name, KINDS.values())), advice
    assert {path.stem for path in newest} == set(SAMPLES), advice


@each_file
def test_a_file_is_small_and_of_its_folders_version(path):
    assert path.read_bytes().startswith(MAGIC + bytes([int(path.parent.name[1:])]))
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


@each_of([path for path in files() if SAMPLES[path.stem].repeatable])
def test_a_file_equals_what_its_data_builds_today(path):
    loaded = tm.load(path)
    remade = SAMPLES[path.stem].remake(loaded, **record_of(path)["how"])
    assert remade == loaded
    if isinstance(loaded, tm.Sketch) and Law.MERGE in traits(loaded).laws:
        assert loaded + remade == remade + tm.from_bytes(remade.to_bytes())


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

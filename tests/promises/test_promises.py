"""A program written against a release still runs, and what it pickled still loads."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tallymark as tm
from promises.pickled import MAKERS, ROWS, public_names
from promises.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("v*/surface.txt"))

REPLACED_DEFAULTS = {
    # The same call gives the same guarantee from less memory, and "Moments" can still be named.
    "parameter tallymark.NormTracker(algorithm) defaults to 'Moments'": (
        "parameter tallymark.NormTracker(algorithm) defaults to 'Auto'"
    ),
}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def loaded(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def test_every_name_parameter_flag_and_field_of_every_release_is_still_there(tmp_path):
    today = set(surface(tmp_path))
    assert RELEASES
    for release in RELEASES:
        pinned = [x for path in release.glob("*.txt") for x in path.read_text().splitlines()]
        pinned = [REPLACED_DEFAULTS.get(line, line) for line in pinned]
        assert [line for line in pinned if line not in today] == [], release.name


@each_release
def test_pickles_load_in_a_process_that_has_imported_nothing(release):
    code = "import pickle, sys\nfor path in sys.argv[1:]: pickle.load(open(path, 'rb'))"
    paths = [release / f"{name}.pickle" for name in MAKERS if name != "SparseJLProjection"]
    subprocess.run([sys.executable, "-c", code, *paths], check=True)


@each_release
def test_a_pickled_class_or_function_is_the_one_of_today(release):
    pinned, today = loaded(release, "names"), public_names()
    assert {name: today[name] for name in pinned} == pinned


@each_release
@pytest.mark.parametrize("name", ["Estimate", "Window"])
def test_a_pickled_value_equals_the_one_of_today(release, name):
    assert loaded(release, name) == MAKERS[name]()


@each_release
def test_a_pickled_diff_answers_and_prints(release):
    diff = loaded(release, "Diff")
    assert type(diff) is tm.Diff and not diff.same and diff.only_left == ["gone"]
    assert (diff.keys.added.value, diff.keys.removed.value, diff.keys.changed.value) == (1, 1, 1)
    assert diff.listed.added == [{"id": 2, "city": "Pune"}, {"id": 4, "city": "Rome"}]
    assert diff.to_dict()["columns"]["city"]["moved"]["value"] == 4
    assert "Pune" in str(diff) and "Pune" in diff._repr_html_()
    assert pickle.loads(pickle.dumps(diff)) == diff


@each_release
def test_a_pickled_profile_and_its_column_answer(release):
    profile = loaded(release, "Profile")
    for column in profile["city"], loaded(release, "Profile-column"):
        assert (column.missing, column.distinct.estimate().value) == (1, 2)
        assert column.moments.moment(2).value == 2 and column.heavy.count("Lima").value == 1


@each_release
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("name", ["SparseJL", "SparseJLProjection"])
def test_a_pickled_projection_maps_rows_as_it_did(release, name):
    images = np.load(release / f"{name}.npy")
    assert np.array_equal(loaded(release, name).transform(ROWS), images)


@each_release
def test_pickled_errors_keep_their_types(release):
    assert list(map(type, loaded(release, "errors"))) == list(map(type, MAKERS["errors"]()))

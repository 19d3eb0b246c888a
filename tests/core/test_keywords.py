"""One declaration of an option reaches every command and every function that reads a table."""

import dataclasses
import inspect

import pytest

import tallymark as tm
from tallymark.cli.main import tallymark
from tallymark.engines import dask, spark
from tallymark.readers.options import ReadOptions

READING = [field for field in dataclasses.fields(ReadOptions) if field.init]


@pytest.mark.parametrize("function", [tm.profile, tm.diff, spark.profile, dask.profile])
def test_a_function_lists_every_reading_option_and_gathers_none(function):
    parameters = inspect.signature(function).parameters
    assert {x.name: parameters[x.name].default for x in READING} == {
        x.name: x.default for x in READING
    }
    assert all(x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY) for x in parameters.values())


@pytest.mark.parametrize("name", sorted(set(tallymark.commands) - {"merge", "show"}))
def test_a_command_has_a_flag_for_every_reading_option(name):
    flags = {flag for option in tallymark.commands[name].params for flag in option.opts}
    assert {f"--{x.name.replace('_', '-')}" for x in READING} <= flags


def test_a_misspelt_keyword_gets_the_nearest_one():
    with pytest.raises(TypeError, match=r"profile.* 'delimeter'. Did you mean delimiter="):
        tm.profile({"a": [1]}, delimeter=";")


def test_tables_can_be_passed_by_keyword():
    assert tm.profile(source={"a": [1, 2]}).rows == 2
    assert tm.diff(right={"a": [1]}, left={"a": [2]}, key="a").keys.added.value == 1


def test_a_default_that_is_named_overrides_a_saved_profile():
    saved = tm.profile({"a": ["x", "NA"]}, null="NA")
    assert tm.diff(saved, {"a": ["x", "NA"]}).same
    assert not tm.diff(saved, {"a": ["x", "NA"]}, null=()).same

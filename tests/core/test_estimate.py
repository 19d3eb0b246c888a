"""An estimate where a number is expected, and the package's hints."""

import operator
from types import SimpleNamespace

import pytest

import tallymark as tm

ROUGH = tm.Estimate(1204.6, 1192.3, 1216.2, 0.95)


def test_conversions_take_the_value():
    assert (float(ROUGH), int(ROUGH), round(ROUGH), round(ROUGH, -2)) == (1204.6, 1204, 1205, 1200)
    assert f"{ROUGH:,.0f}" == "1,205"
    assert int(tm.Estimate(2**60 + 1, 2**60 + 1, 2**60 + 1, 1, True)) == 2**60 + 1
    assert ROUGH and not tm.Distinct().estimate()


@pytest.mark.parametrize("name", ["lt", "le", "gt", "ge", "add", "sub", "mul", "truediv"])
def test_order_and_arithmetic_point_to_the_fields(name):
    for pair in (ROUGH, 5), (5, ROUGH), (ROUGH, ROUGH):
        with pytest.raises(TypeError, match=r"\.value, \.low or \.high"):
            getattr(operator, name)(*pair)


def test_a_notebook_shows_the_printed_form():
    shown = []
    ROUGH._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown == [str(ROUGH)]


def test_a_class_of_a_subpackage_is_pointed_to():
    with pytest.raises(AttributeError, match=r"Use tallymark\.heavy\.CountMin"):
        _ = tm.CountMin
    assert not hasattr(tm, "Absent")

"""No key, column name or file name can act on a terminal, a notebook or a JSON parser."""

import csv
import json
import math
import sys
import unicodedata
from html.parser import HTMLParser

import pytest

import tallymark as tm
from tallymark.cli import output
from tallymark.report.words import harmless, key_label, plus_minus

CONTROLS = {
    "\x1b[2Ja": r"\x1b[2Ja",
    "\x1b]0;b\x07": r"\x1b]0;b\x07",
    "c\rd\ne": r"c\rd\ne",
    "f\x08\x7f\x9b1m": r"f\x08\x7f\x9b1m",
    "g\u202eh\u2028i": r"g\u202eh\u2028i",
}
MARKUP = ["[red]j[/]", "[/k]", ":smile:", "<script>l</script>", "<img src=m>", "&lt;", "{0}%s"]
SHOWN = CONTROLS | {text: text for text in MARKUP}


def assert_plain(text):
    assert [c for c in text if not c.isprintable() and c != "\n"] == []


def written(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.fixture
def keys(tmp_path):
    return written(tmp_path / "keys.csv", [["k", "n"], *([key, 1] for key in SHOWN)])


def test_every_control_character_is_spelled_out():
    acting = {"Cc", "Cf", "Cs", "Zl", "Zp"}
    text = "".join(c for c in map(chr, range(0xE1000)) if unicodedata.category(c) in acting)
    assert harmless(text).replace("\u200d", "").isprintable()
    assert harmless("é 東京 👩\u200d🔬\n") == "é 東京 👩\u200d🔬\\n"


@pytest.mark.parametrize(
    ("key", "label"),
    [(b"\x1b\xff", r"\x1b\xff"), (("\n", None), r"(\n, null)"), ("", '""'), (" a", '" a"')],
)
def test_keys_of_other_shapes(key, label):
    assert key_label(key) == label


@pytest.mark.parametrize("name", ["top", "profile"])
@pytest.mark.parametrize("column", ["k", "k+n"])
def test_keys_are_printed_as_text(command, keys, tmp_path, name, column):
    ran = command(name, keys, "-c", column, "-n", 20, "--save", saved := tmp_path / "keys.tally")
    assert_plain(ran.out + ran.err)
    assert [text for text in SHOWN.values() if text not in ran.out] == []
    assert command("show", saved, "-n", 20).out == ran.out


def test_column_names_are_printed_as_text(command, tmp_path):
    path = written(tmp_path / "names.csv", [SHOWN, [1] * len(SHOWN)])
    ran = command("profile", path, "--skip", 0, "--delimiter", ",", "--weight", "\x1b[2Ja")
    assert_plain(ran.out + ran.err)
    assert [text for text in SHOWN.values() if text not in ran.out] == []


@pytest.mark.parametrize(
    "flags", ["-c absent", "--weight n", "--weight n --skip-bad-rows", "-\x1b"]
)
def test_notes_and_errors_are_printed_as_text(command, tmp_path, flags):
    path = written(tmp_path / "\x1b[2J.csv", [["\x1b[1m", "n"], ["a", "\x1b[31m"], ["b", 1]])
    ran = command("profile", path, *flags.split())
    assert r"\x1b" in ran.err
    assert_plain(ran.out + ran.err)


def test_a_note_on_a_result_is_text(capsys):
    output.note("\x1b[2J")
    assert capsys.readouterr().err == "tallymark: \\x1b[2J\n"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, attributes))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("text", SHOWN)
def test_a_notebook_gets_the_tags_that_plain_keys_would_give(text):
    def profile(word):
        return tm.profile({word: [1], f"{word}k": [word]}, weight=word, columns=[f"{word}k"])

    page = Page(profile(text)._repr_html_())
    assert page.tags == Page(profile("plain")._repr_html_()).tags
    assert page.tags[0] == ("div", [("class", "tex2jax_ignore mathjax_ignore")])
    assert page.text.count(SHOWN[text]) == str(profile(text)).count(SHOWN[text]) == 4
    assert_plain(page.text + str(profile(text)))


def test_json_gives_keys_back_exactly_in_plain_ascii(command, keys):
    ran = command("top", keys, "-c", "k", "-n", 20, "--json")
    assert {item["key"] for item in ran.json} == set(SHOWN)
    assert ran.out.isascii()
    assert_plain(ran.out)


def test_keys_that_json_has_no_number_for(command, tmp_path):
    sketch = tm.HeavyHitters()
    sketch.update([math.inf, -math.inf, (math.nan, math.inf), 10**5000], [4, 3, 2, 1])
    sketch.save(path := tmp_path / "odd.tally")
    found = [item["key"] for item in command("show", path, "--json").json]
    assert found == ["inf", "-inf", [None, "inf"], "1" + "0" * 5000]


def test_a_figure_that_is_not_finite_is_null(capsys):
    output.print_json({"a": [math.nan, 1.5, (-math.inf,)], "NaN": math.inf})
    assert json.loads(capsys.readouterr().out) == {"a": [None, 1.5, [None]], "NaN": None}


@pytest.mark.parametrize(
    "value", [0, 5e-324, 1e-200, 1e-4, 0.5, 99_999.5, 1e15, sys.float_info.max / 4]
)
@pytest.mark.parametrize("share", [0, 1e-15, 0.03, 1, math.inf])
def test_a_printed_error_bar_is_never_too_short(value, share):
    high = value + value * share if share < math.inf else math.inf
    _, bar = plus_minus(tm.Estimate(value, value, high, 0.95))
    for suffix, power in {"k": "e3", "M": "e6", "G": "e9", "T": "e12"}.items():
        bar = bar.replace(suffix, power)
    assert float(bar.removeprefix("±").replace(",", "")) >= (high - value) * (1 - 1e-12)


def test_a_large_figure_has_the_digits_that_its_error_bar_needs():
    estimate = tm.Estimate(1.23456e18, 1.23456e18 - 1.01e15, 1.23456e18, 0.95)
    assert plus_minus(estimate) == ("1.2346e+18", "±1.1e+15")

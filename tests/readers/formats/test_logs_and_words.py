"""Web logs, and the words of prose."""

import itertools
import unicodedata
from collections import Counter

import pytest

import tallymark as tm
from support.formats import refusal, top

TIME = "[10/Oct/2000:13:55:36 -0700]"
GOOD = f'::1 - frank {TIME} "GET /a?b=1 HTTP/1.0" 200 2326 "http://x/" "Mo 4.0 (X; Y)"\n'


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        (GOOD, {"host": "::1", "user": "frank", "time": TIME[1:-1], "method": "GET"}),
        (GOOD, {"path": "/a?b=1", "status": "200", "bytes": "2326", "agent": "Mo 4.0 (X; Y)"}),
        (f'h - - {TIME} "GET /" 304 -\r\n', {"path": "/", "bytes": "-", "referer": None}),
        (f'h - a b {TIME} "GET /a b HTTP/2.0" 200 1', {"user": "a b", "path": "/a b"}),
        (f'h - - {TIME} "\\x16\\x03" 400 0 "-" "-"', {"method": None, "path": "\\x16\\x03"}),
        (f'h - - {TIME} "" 400 0 "-" "a \\" b"', {"path": None, "agent": 'a \\" b'}),
    ],
)
def test_fields(command, line, fields):
    found = command("profile", "--json", stdin=line.encode()).json["columns"]
    assert {x: found[x]["top"][0]["key"] if found[x]["top"] else None for x in fields} == fields


@pytest.mark.parametrize(
    "line", ["junk", GOOD[:50], GOOD[:66], f"example.com:80 10.0.0.1 {GOOD}", f"10.0.0.1, {GOOD}"]
)
def test_a_line_in_another_layout_is_a_bad_row(command, line):
    data = f"{GOOD}\n{line.strip()}\n{GOOD}".encode()
    assert "line 3: the line is not in the Common" in refusal(command, "-c", "host", stdin=data)
    assert top(command, "-c", "host", "--skip-bad-rows", stdin=data) == {"::1": 2}


def test_extra_fields_are_noted(command):
    ran = command("top", "-c", "host", "--weight", "bytes", stdin=f"{GOOD[:-1]} 0.2\n".encode())
    assert ran.out.split() == ["2326", "::1"]
    assert "ignored the extra fields at the end of 1 log line" in ran.err


def test_the_real_log(command, shared_data):
    log = shared_data / "logs/access.log"
    hosts = Counter(line.split()[0] for line in log.read_text().splitlines())
    assert (hosts.total(), len(hosts), hosts["66.249.73.135"]) == (10_000, 1753, 482)
    assert top(command, log, "-c", "host") == hosts
    profile = tm.profile(log, columns="host", error=0.01)
    host = profile["host"]
    for estimate, truth in (
        (host.distinct.estimate(), 1753),
        (host.moments.moment(2), 741_928),
        (host.moments.entropy(), 9.1916),
    ):
        assert estimate.low - 5e-5 <= truth <= estimate.high + 5e-5
    assert profile.rows == 10_000
    assert list(profile.notes) == ["read 1 log line whose last quote never closes"]


def test_the_words_of_a_novel(command, shared_data):
    novel = shared_data / "text/moby_dick.txt"
    text = novel.read_text("utf-8-sig").lower()
    letters = {x for x in set(text) if unicodedata.category(x)[0] in "LMN" or x in "'’"}
    runs = (
        "".join(run) for is_word, run in itertools.groupby(text, letters.__contains__) if is_word
    )
    words = Counter(filter(None, (run.strip("'’") for run in runs)))
    assert top(command, novel, "--format", "words", "--ignore-case") == words

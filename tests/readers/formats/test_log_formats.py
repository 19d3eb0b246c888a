"""Virtual hosts and proxies, W3C, Zeek, logfmt, patterns, and applications' logs."""

import gzip
import json
from collections import Counter

import pytest

import tallymark as tm
from support.formats import refusal, top
from tallymark.readers.formats.directives import replayed

REQUEST = '[10/Oct/2000:13:55:36 -0700] "GET / HTTP/1.1" 200 368'
COMBINED = f'10.0.0.1 - - {REQUEST} "-" "curl"'
IIS = (
    "#Software: Microsoft Internet Information Services 10.0\r\n#Version: 1.0\r\n"
    "#Date: 2024-03-01 23:59:00\r\n#Fields: date time c-ip cs(User-Agent) sc-status\r\n"
    '2024-03-01 23:59:01 1.1.1.1 "Mozilla+5 200\r\n2024-03-01 23:59:59 2.2.2.2 - 404\r\n'
    "\ufeff#Fields: sc-status time date c-ip sc-bytes\r\n200 00:00:01 2024-03-02 1.1.1.1 70\r\n"
)
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time c-ip sc-status cs(User-Agent)\n"
    "2024-03-01\t23:59:01\t1.1.1.1\t200\ta b\n2024-03-01\t23:59:59\t2.2.2.2\t404\t-\n"
    "2024-03-02\t00:00:01\t1.1.1.1\t200\tc\n"
)
ZEEK = (
    "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n#path\tconn\n"
    "#open\t2024-03-01-00-00-00\n#fields\tts\tid.orig_h\tservice\n#types\ttime\taddr\tstring\n"
    "1709337541.5\t1.1.1.1\thttp,ssl\n1709337599.5\t2.2.2.2\t-\n1709337601.5\t1.1.1.1\t(empty)\n"
    "#close\t2024-03-02-00-00-02\n"
)
OTHER_ZEEK = (
    "#separator \\x7c\\x7c\n#empty_field||E\n#unset_field||U\n#fields||service||id.orig_h||uid\n"
    "-||3.3.3.3||a\nU||3.3.3.3||b\nE||3.3.3.3||c\n#close||2024\n"
)
LOGFMT = (
    'ts=2024-03-01T23:59:01Z level=info msg="a, b" ip=1.1.1.1\n'
    "ts=2024-03-01T23:59:59Z ip=2.2.2.2 level=warn line=42\n"
    'ts=2024-03-02T00:00:01Z level=info msg="a, b" ip=1.1.1.1\n'
)
APPLICATION = (
    "2024-03-01 23:59:01,120 INFO 1.1.1.1\n2024-03-01 23:59:59,120 WARN 2.2.2.2\n"
    "2024-03-02 00:00:01,120 INFO 1.1.1.1\n"
)
PATTERN = r"^(?P<at>\S+ \S+) (?<level>INFO|WARN) (?P<ip>(\d+\.){3}\d+)$"
CLIENTS = {"1.1.1.1": 2, "2.2.2.2": 1}
EACH = pytest.mark.parametrize(
    ("text", "client", "time", "flags"),
    [
        (IIS, "c-ip", "time", []),
        (IIS, "c-ip", "date", ["--format", "w3c"]),
        (CLOUDFRONT, "c-ip", "date+time", []),
        (ZEEK, "id.orig_h", "ts", []),
        (ZEEK, "id.orig_h", "ts", ["--format", "zeek"]),
        (LOGFMT, "ip", "ts", []),
        (LOGFMT, "ip", "ts", ["--format", "logfmt"]),
        (APPLICATION, "ip", "at", ["--pattern", PATTERN]),
    ],
    ids=range(8),
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="x.log"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return save


def first_row(command, text, *flags):
    found = command("profile", "--json", *flags, stdin=text.encode()).json["columns"]
    return {name: x["top"][0]["key"] if x["top"] else None for name, x in found.items()}


@EACH
def test_every_command_reads_it(command, saved, text, client, time, flags):
    log, packed = saved(text), saved(gzip.compress(text.encode()), "y.gz")
    assert top(command, packed, "-c", client.upper(), *flags) == CLIENTS
    assert command("distinct", log, "-c", client, *flags).out.split() == ["2"]
    profile = command("profile", log, "--json", *flags).json
    assert (profile["rows"], profile["columns"][client]["distinct"]["value"]) == (3, 2)
    assert command("diff", log, packed, *flags).status == 0
    other = saved(text.replace("2.2.2.2", "2.2.2.3"), "z.log")
    assert command("diff", log, other, "-c", client, *flags).status == 1
    ran = command("watch", log, "-c", client, "--time", time, "--every", "1m", "--json", *flags)
    windows = [json.loads(line) for line in ran.out.splitlines()]
    assert [(x["start"][:16], x["rows"]) for x in windows if "start" in x] == [
        ("2024-03-01T23:59", 2),
        ("2024-03-02T00:00", 1),
    ]
    assert client in refusal(command, log, "-c", client + "x", *flags)


@pytest.mark.parametrize(
    ("front", "fields"),
    [
        ("shop.example:443 192.0.2.1 - -", ("shop.example:443", "192.0.2.1", "-")),
        ("shop.example client.example - a b", ("shop.example", "client.example", "a b")),
        ("_ ::1 ident bob [admin]", ("_", "::1", "bob [admin]")),
        ("192.0.2.1 - bob [admin]", (None, "192.0.2.1", "bob [admin]")),
        ("192.0.2.1 - [a] b] [c", (None, "192.0.2.1", "[a] b] [c")),
        ("192.0.2.1 ident bob smith", (None, "192.0.2.1", "bob smith")),
    ],
)
def test_what_stands_before_the_time(command, front, fields):
    row = first_row(command, f"{front} {REQUEST}\n")
    assert (row.get("vhost"), row["host"], row["user"], row["bytes"]) == (*fields, "368")


@pytest.mark.parametrize(
    ("end", "forwarded"),
    [
        ('"203.0.113.7"', "203.0.113.7"),
        ('"203.0.113.7, 10.0.0.2"', "203.0.113.7"),
        ("203.0.113.7, 10.0.0.2", "203.0.113.7"),
        ('"2001:db8::1,10.0.0.2" 0.25', "2001:db8::1"),
        ('"[2001:db8::1]:443"', "2001:db8::1"),
        ('"203.0.113.7:5123"', "203.0.113.7"),
        ('0.25 "203.0.113.7"', "203.0.113.7"),
        ('rt=0.25 xff="203.0.113.7" up="10.0.0.9"', "203.0.113.7"),
        ('"-"', "-"),
        ('"-" 0.25 10.0.0.9:80', "-"),
        ("0.25 10.0.0.9:80", None),
        ('"id=1; a=b"', None),
        ("12:00:00", None),
    ],
)
def test_the_forwarded_address(command, end, forwarded):
    row = first_row(command, f"{COMBINED} {end}\n")
    assert (row.get("forwarded"), row["host"], row["agent"]) == (forwarded, "10.0.0.1", "curl")


def test_fields_that_a_web_log_gains_late(command, saved):
    plain = f"{COMBINED}\n" * 4000
    log = saved(f'{plain}shop {COMBINED} "203.0.113.7"\n')
    assert top(command, log, "-c", "vhost") == {"shop": 1}
    assert top(command, log, "-c", "forwarded") == {"203.0.113.7": 1}
    assert any("-c vhost reads it" in note for note in tm.profile(log).notes)
    assert 'no column "vhost"' in refusal(command, saved(plain), "-c", "vhost")


def test_syslog_in_front_of_a_web_log_is_plain_lines(command):
    line = f"Mar  1 12:00:00 web nginx[12]: {COMBINED}"
    assert first_row(command, line + "\n") == {"line": line}


def test_w3c_fields(command, saved):
    log = saved(IIS)
    assert top(command, log, "-c", "sc-status") == {"200": 2, "404": 1}
    assert top(command, log, "-c", "cs(User-Agent)") == {'"Mozilla+5': 1}
    assert top(command, log, "-c", "c-ip", "--weight", "sc-bytes") == {"1.1.1.1": 70}
    assert top(command, log, "-c", "time") == {"23:59:01": 1, "23:59:59": 1, "00:00:01": 1}
    assert top(command, saved(CLOUDFRONT, "c.tsv"), "-c", "cs(User-Agent)") == {"a b": 1, "c": 1}
    row = first_row(command, '#Fields: a b c\n1  "x ""y"" z" ""\n', "--format", "w3c")
    assert row == {"a": "1", "b": 'x "y" z', "c": None}


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (IIS + "200 00:00:02\n", ["-c", "c-ip"], "line 9: the line does not have the 5 fields"),
        (ZEEK + "1\t2\t3\t4\n", ["-c", "id.orig_h"], "line 13: the line does not have the 3"),
        ("1 2\n" + IIS, ["-c", "c-ip", "--format", "w3c"], "line 1: no #Fields: line above"),
        (LOGFMT + '\na="b\n', ["-c", "ip"], "line 5: the line is not logfmt"),
        (APPLICATION + "\n at x\n", ["-c", "ip", "--pattern", PATTERN], 'line 5: " at x" does not'),
    ],
    ids=range(5),
)
def test_bad_rows(command, text, flags, cause):
    assert cause in refusal(command, *flags, stdin=text.encode())
    assert top(command, *flags, "--skip-bad-rows", stdin=text.encode()) == CLIENTS


def test_zeek_files_joined_end_to_end(command, saved):
    log = saved(ZEEK + OTHER_ZEEK + ZEEK)
    assert top(command, log, "-c", "service") == {"http,ssl": 2, "-": 1}
    profile = tm.profile(log)
    assert (profile.rows, profile["service"].missing, profile["uid"].missing) == (9, 6, 6)


@pytest.mark.parametrize("text", [IIS, ZEEK + OTHER_ZEEK], ids=["w3c", "zeek"])
def test_reading_on_from_any_line(command, text):
    lines, column = text.encode().splitlines(True), "c-ip" if text == IIS else "id.orig_h"
    whole = top(command, "-c", column, stdin=text.encode())
    for at in range(7, len(lines)):
        head, rest = b"".join(lines[:at]), b"".join(lines[at:])
        parts = (top(command, "-c", column, stdin=x) for x in (head, replayed(b"", head) + rest))
        assert sum(map(Counter, parts), Counter()) == whole


def test_fields_that_change_across_pieces(command, saved):
    sections = (
        f"#Fields: {'a b' if n % 2 else 'b a'}\n" + f"{n % 2} {'x' * 50}\n" * 3000
        for n in range(40)
    )
    assert top(command, saved("".join(sections)), "-c", "a") == {"1": 60_000, "x" * 50: 60_000}


@pytest.mark.parametrize(
    ("line", "row"),
    [
        (r'a="x \"y\" \\ \n\u00e9\ud83d\ude00\q"', {"a": 'x "y" \\ \né😀\\q'}),
        ('a= b="" c=x=y\td=/p?q="1"', {"a": None, "b": None, "c": "x=y", "d": '/p?q="1"'}),
        ("a=1 cached a=2 line=7", {"a": "2", "cached": "true", "line_2": "7"}),
    ],
)
def test_logfmt_values(command, line, row):
    assert first_row(command, line + "\r\n", "--format", "logfmt") == row


def test_logfmt_with_very_many_keys(command, saved):
    log = saved("".join(f"a=1 k{n % 300}={n % 7}\n" for n in range(21_000)))
    profile = tm.profile(log, error=0.2)
    assert (profile["k7"].missing, profile["k7"].distinct.estimate().value) == (20_930, 7)
    wide = saved("".join(f"a=1 k{n}=1\n" for n in range(20_001)))
    assert "more than 20,000 columns" in refusal(command, wide, "-c", "a")


@pytest.mark.parametrize("text", [IIS, ZEEK, LOGFMT + "panic: oh\n", APPLICATION], ids=range(4))
def test_the_lines_are_still_offered(command, saved, text):
    log, lines = saved(text), Counter(text.splitlines())
    assert top(command, log) == top(command, log, "-c", "line") == lines
    rows = sum(not line.lstrip("\ufeff").startswith("#") for line in lines)
    assert tm.profile(log)["line"].distinct.estimate().value == rows


def test_the_line_beside_a_field(command):
    found = top(command, "-c", "level", "-c", "line", stdin=LOGFMT.encode())
    assert set(found) == {json.dumps([x.split("level=")[1][:4], x]) for x in LOGFMT.splitlines()}


def test_flags_for_delimited_text_still_hold(command, saved):
    flags = "--skip", 2, "--no-header", "-c", "column_3"
    assert top(command, saved(CLOUDFRONT), *flags) == CLIENTS
    assert top(command, saved(APPLICATION), "--no-header", "-c", "column_2")["120 WARN 2.2.2.2"]
    for text in "#Fields: id name\nid,name\n1,x\n", "#Fields: id name\nid\tname\n1\tx\n":
        assert top(command, saved(text), "-c", "name") == {"x": 1}


@pytest.mark.parametrize(
    "line",
    [
        "2024-03-01 12:00:0{},120 INFO started",
        "[2024-03-01 12:00:0{},120] INFO started",
        "INFO  [main] 2024-03-01T12:00:0{},120+0100 started",
        "12:00:0{},120456 INFO started",
        "2024-03-01 12:00:0{}.120 INFO started, at last",
        "Mar  1 12:00:0{} web cron[1]: started, at last",
    ],
)
def test_an_applications_log_is_not_split_at_its_comma(saved, line):
    profile = tm.profile(saved("".join(line.format(n) + "\n" for n in range(5))))
    assert (profile.rows, list(profile.columns)) == (5, ["line"])


@pytest.mark.parametrize(
    "text",
    [
        "at,street\n2024-03-01 12:00:00,120 Main St\n2024-03-01 12:00:01,130 Main St\n",
        "2024-03-01 12:00:00,120\n2024-03-01 12:00:01,130\n2024-03-01 12:00:02,140\n",
    ],
)
def test_a_table_of_times_is_still_split(saved, text):
    assert len(tm.profile(saved(text)).columns) == 2


def test_a_date_and_a_clock_in_a_csv(command):
    text = b"day,clock,k\n2024-03-01,10:00:00,a\n2024-03-01,,a\n2024-03-01,11:00:00,a\n"
    ran = command("watch", "-c", "k", "--time", "day+clock", "--every", "1h", "--json", stdin=text)
    assert [json.loads(x)["start"][11:13] for x in ran.out.splitlines()] == ["10", "11"]
    assert "1 row with an empty time" in ran.err


@pytest.mark.parametrize(
    ("pattern", "row"),
    [
        (r"(?<c-ip>[(]\w+)\((b)(?P<no>x)?", {"c-ip": "(a", "no": None}),
        (r"(?i)[](?<x>]\QA(\E(?P<line>B).\Z", {"line": "b"}),
        (r"(?P<a>\pL+)$", {"a": "bé"}),
    ],
)
def test_patterns(command, pattern, row):
    assert first_row(command, "z (a(bé\r\n", "--pattern", pattern) == row


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (r"(?P<a>.)\1", "no backreferences"),
        (r"(?P<a>.)(?P=a)", "no backreferences"),
        (r"(?<=a)(?<b>.)", "no lookahead or lookbehind"),
        (r"(?P<a>.)(?!b)", "no lookahead or lookbehind"),
        (r"(?P<a>.++)", "possessive"),
        (r"(?x)(?P<a>.)", "verbose"),
        (r"(?P<a>.{,3})", "{0,n}"),
        (r"(?P<a>.{1001})", "at most 1,000"),
        (r"(?P<a>.", "missing ): (?P<a>."),
        (r"(?P<a>.)(?<a>.)", "two groups"),
        (r"(\w+)", "no named group"),
    ],
)
def test_patterns_that_are_refused(command, pattern, cause):
    assert cause in refusal(command, "--pattern", pattern, stdin=b"a\n")


def test_a_pattern_on_which_backtracking_would_never_end(command):
    text = b"a" * 100_000 + b"!\naa\n"
    assert top(command, "--pattern", "^(?P<a>(a+)+)$", "--skip-bad-rows", stdin=text) == {"aa": 1}


def test_a_pattern_in_python(saved):
    profile = tm.profile(saved(APPLICATION, "x.csv"), pattern=PATTERN)
    assert (profile.rows, list(profile.columns)) == (3, ["at", "level", "ip"])
    with pytest.raises(tm.InputError, match="one or the other"):
        tm.profile(saved(APPLICATION), pattern=PATTERN, format="csv")

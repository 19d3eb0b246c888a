"""What commands and sketches save in a store, and what they refuse to write over."""

import pytest

import tallymark as tm

DATA = b"id,n\n1,2\n2,2\n"


def test_profiles_are_saved_merged_shown_and_compared(s3, command):
    data, saved, twice = s3.put("t.csv", DATA), f"{s3.url}/out/t.tally", f"{s3.url}/2.tally"
    made = command("profile", data, "--save", saved, "--html", f"{s3.url}/t.html", "--json").json
    assert s3.get("t.html").startswith(b"<!doctype html>")
    assert command("show", saved, "--json").json == made
    assert command("merge", saved, saved, "-o", twice).status == 0
    assert tm.load(twice).rows == 4
    assert command("diff", saved, data).status == 0
    assert command("diff", data, twice).status == 1
    assert command("join", saved, data, "--on", "n").status == 0
    assert command("profile", s3.url + "/*.csv", "--save", saved).status == 0
    assert s3.names() == ["2.tally", "out/t.tally", "t.csv", "t.html"]


def test_a_sketch_is_saved_as_it_is_whatever_its_name(s3):
    (sketch := tm.Distinct()).update([1, 2])
    sketch.save(url := f"{s3.url}/a.gz")
    assert [x.method for x in s3.server.requests] == ["PUT"]
    assert s3.get("a.gz") == tm.load(url).to_bytes() == sketch.to_bytes()
    s3.server.before = lambda request: 403 if request.method == "PUT" else None
    with pytest.raises(PermissionError, match="access was denied"):
        tm.Distinct().save(url)
    assert s3.get("a.gz") == sketch.to_bytes()
    with pytest.raises(ValueError, match="this is a folder"):
        sketch.save(f"{s3.url}/out/")


@pytest.mark.parametrize("flag", ["--save", "--html"])
@pytest.mark.parametrize(
    ("read", "written", "cause"),
    [
        ("d/part-0", "d/part-0", "this is data to read"),
        ("d/", "d/part-0", "this looks like data"),
        ("d/p*", "d/part-0", "this looks like data"),
        ("d/", "t.csv", "this looks like data"),
        ("t.csv", "d", "this is a folder"),
        ("t.csv", "e/", "this is a folder"),
    ],
)
def test_data_is_not_overwritten(s3, command, flag, read, written, cause):
    s3.put("d/part-0", DATA)
    s3.put("t.csv", DATA)
    ran = command("profile", f"{s3.url}/{read}", flag, f"{s3.url}/{written}")
    assert ran.status == 2
    assert cause in ran.err
    assert {x.method for x in s3.server.requests} <= {"HEAD", "GET"}


def test_what_cannot_be_written_or_loaded(s3, command):
    data = s3.put("t.csv", DATA)
    assert "no such bucket" in command("profile", data, "--save", "s3://absent/a").err
    assert not [x for x in s3.server.requests if x.key == "t.csv"]
    assert "cannot be written" in command("profile", data, "--save", "ftp://127.0.0.1/a").err
    assert "a local file" in command("watch", data, "--state", f"{s3.url}/a").err
    assert "no such object" in command("show", f"{s3.url}/absent").err
    assert "not a saved sketch" in command("show", data).err
    assert "not a saved sketch" in command("show", s3.put("empty", b"")).err

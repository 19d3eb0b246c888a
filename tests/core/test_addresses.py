"""A password is found in a URL, however it is written, and is never printed."""

import pytest

import tallymark as tm
from tallymark.core.addresses import Address


@pytest.mark.parametrize(
    "password", ["pw", "p@ss", "p#ss", "p/w", "12#ab", "123/ab", "a@b/c#d", "a:b?c"]
)
@pytest.mark.parametrize("fragment", ["orders", "select 'a@b/c#d'"])
def test_a_password_may_hold_any_mark(password, fragment):
    address = Address.of(f"mysql://ann:{password}@db:3306/shop#{fragment}")
    assert (address.password, str(address)) == (password, f"mysql://ann@db:3306/shop#{fragment}")


@pytest.mark.parametrize("user", ["ann", "ann@example.org"])
@pytest.mark.parametrize(
    "password", ["p#ss", "#s", "12#ab", "123/ab", "123?ab", "a@b#c", "a@b?c", "a@b/c", "12 #a"]
)
@pytest.mark.parametrize(
    "place", ["db", "db/shop", "db#s.t", "/shop#t", "a:1,[::1]:2/shop", "db:1/shop?user=a@b#t"]
)
def test_a_password_is_found_whatever_the_user_and_the_place(user, password, place):
    address = Address.of(f"postgresql://{user}:{password}@{place}")
    assert (address.password, str(address)) == (password, f"postgresql://{user}@{place}")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://db:5432/shop?user=a@b/c#orders",
        "postgresql://ann@db:5432/shop#a@b",
        "postgresql://ann@db:5432/shop#select 'a@b/c'",
        "postgresql://db:5432/shop#select 'a@b'",
        "postgresql://db:5432/shop?user=a@b#orders",
        "postgresql:///shop#a@b",
        "s3://bucket/a@b/c",
        "abfs://container@account.dfs.core.windows.net/x",
    ],
)
def test_a_url_without_one_prints_as_it_is(url):
    assert (Address.of(url).password, str(Address.of(url))) == (None, url)


def test_a_secret_among_the_options_is_hidden_too():
    address = Address.of("postgresql://db/shop?password=s%21x&user=ann#t")
    assert str(address) == "postgresql://db/shop?password=***&user=ann#t"
    assert address.scrubbed("no s!x, s%21x") == "no ***, ***"


@pytest.mark.parametrize(
    "arguments", [["{}"], ["diff", "a", "b", "{}"], ["show", "{}"], ["watch", "{}"], ["top", "{}"]]
)
def test_no_misuse_of_the_command_echoes_it(command, arguments):
    done = command(*(x.format("oracle://ann:hunter2@db/shop#t") for x in arguments))
    assert (done.status, "hunter2" in done.err) == (2, False)


@pytest.mark.parametrize(
    "name",
    [
        "host=127.0.0.1 port=1 password=hunter2",
        "Server=127.0.0.1;Uid=ann;Pwd=hunter2;",
        "jdbc:postgresql://127.0.0.1:1/shop?password=hunter2",
        "postgresql:/ann:hunter2@127.0.0.1:1/shop#t",
        "ann:hunter2@127.0.0.1:1/shop#t",
    ],
)
def test_another_kind_of_connection_string_is_not_echoed(command, name):
    for arguments in ["profile"], ["watch"], ["diff", name], ["diff", "a", "b"], ["show"]:
        done = command(*arguments, name)
        assert (done.status, "hunter2" in done.err) == (2, False)
    with pytest.raises(tm.InputError, match="Write it as a URL") as caught:
        tm.profile(name)
    assert "hunter2" not in str(caught.value)


def test_a_file_may_be_named_like_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a:b@c.csv").write_text("id\n1\n")
    assert tm.profile("a:b@c.csv").rows == tm.profile("a:b@*.csv").rows == 1


@pytest.mark.parametrize("url", ["sqlite:///shop.db#t", "duckdb:///shop.db", "file:///a.csv"])
def test_a_local_file_is_named_by_its_path(command, url):
    assert "name a local file by its path" in command("profile", url).err

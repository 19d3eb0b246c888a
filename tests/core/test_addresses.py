"""A password is found in a URL, however it is written, and is never printed."""

import pytest

from tallymark.core.addresses import Address


@pytest.mark.parametrize(
    "password", ["pw", "p@ss", "p#ss", "p/w", "12#ab", "123/ab", "a@b/c#d", "a:b?c"]
)
@pytest.mark.parametrize("fragment", ["orders", "select 'a@b/c#d'"])
def test_a_password_may_hold_any_mark(password, fragment):
    address = Address.of(f"mysql://ann:{password}@db:3306/shop#{fragment}")
    assert (address.password, str(address)) == (password, f"mysql://ann@db:3306/shop#{fragment}")


@pytest.mark.parametrize(
    "url",
    [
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

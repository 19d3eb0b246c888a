"""How a store's URL is parsed, and where its settings come from."""

import pytest

from tallymark.core.stores import locate


def test_a_url_gives_a_filesystem_and_a_path(s3):
    store, path = locate(s3.put("a b/c%20#1.csv", b"hello"))
    with store.filesystem.open_input_file(path) as file:
        assert file.read() == b"hello"
    assert [x.method for x in s3.server.requests] == ["HEAD", "GET"]
    with pytest.raises(FileNotFoundError, match="no such object"), store.failing(path):
        store.filesystem.open_input_file(path + "x")

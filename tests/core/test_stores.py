"""How a store's URL is parsed, and where its settings come from."""

import pytest

from tallymark.core.stores import locate, s3_endpoint, s3_region


def test_a_url_gives_a_filesystem_and_a_path(s3):
    store, path = locate(s3.put("a b/c%20#1.csv", b"hello"))
    with store.filesystem.open_input_file(path) as file:
        assert file.read() == b"hello"
    assert [x.method for x in s3.server.requests] == ["HEAD", "GET"]
    with pytest.raises(FileNotFoundError, match="no such object"), store.failing(path):
        store.filesystem.open_input_file(path + "x")


@pytest.mark.parametrize(
    ("url", "kind", "account", "path"),
    [
        ("S3A://b/k=1/*.csv", "s3", "", "b/k=1/*.csv"),
        ("s3://b", "s3", "", "b"),
        ("s3://b/a@b:c/?.csv", "s3", "", "b/a@b:c/?.csv"),
        ("gs://b/k/", "gs", "", "b/k/"),
        ("gcs://b/k", "gs", "", "b/k"),
        ("abfs://c/k", "abfs", "usual", "c/k"),
        ("abfss://c@acme.dfs.core.windows.net/k", "abfs", "acme", "c/k"),
    ],
)
def test_names_are_parsed_without_opening_anything(monkeypatch, url, kind, account, path):
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT", "usual")
    store, found = locate(url)
    assert (store.kind, store.account, found, store.url(found)) == (kind, account, path, url)
    assert "filesystem" not in vars(store)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://key:hunter2@b/k", "takes no credentials"),
        ("s3://key:hun/ter2@b/k", "takes no credentials"),
        ("s3://b/k?X-Amz-Signature=hunter2", "takes no credentials"),
        ("abfs://c@acme/k?sv=1&sig=hunter2", "takes no credentials"),
        ("s3://", "no one bucket"),
        ("s3://b*/k", "no one bucket"),
        ("s3://b/a//k", "two slashes"),
        ("abfs://c/k", "no account"),
    ],
)
def test_names_that_are_refused(monkeypatch, url, cause):
    monkeypatch.delenv("AZURE_STORAGE_ACCOUNT", raising=False)
    with pytest.raises(ValueError, match=cause) as raised:
        locate(url)
    assert "ter2" not in str(raised.value)


def test_settings_come_from_variables_and_then_the_profile(s3, monkeypatch, tmp_path):
    place = s3.server.endpoint
    (tmp_path / "config").write_text(
        f"[default]\nendpoint_url = {place}/a\nregion = eu-west-1\n[profile p]\nservices = own\n"
        f"[services own]\ns3 =\n  endpoint_url = {place}/b\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"{place}/c")
    assert (s3_endpoint(), s3_region("b")) == (f"{place}/c", "us-east-1")
    for name in "AWS_ENDPOINT_URL_S3", "AWS_REGION", "AWS_DEFAULT_REGION":
        monkeypatch.delenv(name)
    assert (s3_endpoint(), s3_region("b")) == (place, "eu-west-1")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert s3_endpoint() == f"{place}/a"
    monkeypatch.setenv("AWS_PROFILE", "p")
    assert s3_endpoint() == f"{place}/b"

"""From the URL of an object store to its pyarrow filesystem and path, and how a store fails."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tallymark.core.addresses import Address, printable
from tallymark.core.errors import InputError, SourceError, TallymarkError

SCHEMES = {"s3": "s3", "s3a": "s3", "gs": "gs", "gcs": "gs", "abfs": "abfs", "abfss": "abfs"}
"""Each spelling, and the kind of store that it stands for."""

_CONNECT_SECONDS, _SILENT_SECONDS, _ATTEMPTS = 3, 10, 3
_CREDENTIALS = {
    "s3": "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
    "gs": "GOOGLE_APPLICATION_CREDENTIALS",
    "abfs": "AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN, or az login",
}
_SECRETS = "AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN AZURE_STORAGE_KEY AZURE_STORAGE_SAS_TOKEN"
_OPTIONS = re.compile(
    r"(?i)\?(region|endpoint_override|scheme|anonymous|versionid|x-amz-[\w-]+|s[vp]|sig)="
)
_DENIED = r"ACCESS_DENIED|ACCESS_KEY|SIGNATURE|Token|status 40[13]|PERMISSION_DENIED|UNAUTHENTIC"
_ABSENT = r"NO_SUCH_|RESOURCE_NOT_FOUND|status 404|does not exist"
_UNREACHED = r"NETWORK_CONNECTION|curlCode|UNAVAILABLE"


def is_stored(name: object) -> bool:
    """Whether this is a store's URL, and not the name of a local file."""
    if not isinstance(name, str):
        return False
    scheme, mark, _ = name.partition("://")
    return bool(mark) and scheme.lower() in SCHEMES and not os.path.lexists(name)


@dataclass(frozen=True)
class Store:
    """One bucket or container. Nothing is contacted until ``filesystem`` is used."""

    kind: str
    root: str = field(compare=False)
    """Its URL as it was written, with no slash at the end."""
    bucket: str
    account: str = ""
    """Azure's storage account."""

    def url(self, path: str) -> str:
        """The printable name of one of the filesystem's paths."""
        return self.root + path.removeprefix(self.bucket)

    @cached_property
    def filesystem(self) -> Any:
        from pyarrow import fs

        with self.failing(self.bucket):
            if self.kind == "gs":
                from datetime import timedelta

                return fs.GcsFileSystem(retry_time_limit=timedelta(seconds=_SILENT_SECONDS))
            if self.kind == "abfs":
                key = os.environ.get("AZURE_STORAGE_KEY") or None
                token = None if key else os.environ.get("AZURE_STORAGE_SAS_TOKEN") or None
                return fs.AzureFileSystem(self.account, key, sas_token=token)
            return fs.S3FileSystem(
                endpoint_override=s3_endpoint(),
                region=s3_region(self.bucket),
                connect_timeout=_CONNECT_SECONDS,
                request_timeout=_SILENT_SECONDS,
                retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
                tls_ca_file_path=os.environ.get("AWS_CA_BUNDLE") or None,
                allow_delayed_open=True,  # so that a small object is written in one request
            )

    def info(self, path: str) -> Any:
        """pyarrow's ``FileInfo``, which may say that nothing is there."""
        with self.failing(path):
            return self.filesystem.get_file_info(path)

    def check_bucket(self) -> None:
        with suppress(DeniedError):
            if self.info(self.bucket).type.name == "NotFound":
                raise self.absent(self.bucket, "bucket")

    def absent(self, path: str, what: str = "object") -> "AbsentError":
        return AbsentError(f"{self.url(path)}: there is no such {what}. Check its name.")

    @contextmanager
    def failing(self, path: str) -> Iterator[None]:
        """Around calls to the filesystem. A failure becomes a ``SourceError`` with a way out."""
        import pyarrow as pa

        try:
            yield
        except (TallymarkError, MemoryError):
            raise
        except (OSError, pa.ArrowException, ImportError) as error:
            raise self._explained(path, error) from None

    def _explained(self, path: str, error: Exception) -> SourceError:
        name, endpoint = self.url(path), s3_endpoint() if self.kind == "s3" else None
        said = re.sub(r"(?s)^When .*?: (?=AWS Error)", "", str(error))
        said = " ".join(said.split()).rstrip(". ")
        for secret in filter(None, map(os.environ.get, _SECRETS.split())):
            said = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", said)
        if address := Address.of(endpoint or ""):
            said = address.scrubbed(said)
        if isinstance(error, ImportError):
            return SourceError(f"{name}: {said}. Install pyarrow from PyPI, which has every store.")
        if "NO_SUCH_BUCKET" in said:
            return self.absent(self.bucket, "bucket")
        if "configured region" in said or "status 301" in said:
            return SourceError(f"{name}: the bucket is in another region ({said}). Set AWS_REGION.")
        if "Failed to flush response" in said:  # the refusal was longer than the bytes asked for
            return SourceError(
                f"{name}: the store would not send it, as when access was denied. Try again, and "
                f"check what your credentials may do. They come from {_CREDENTIALS[self.kind]}."
            )
        if re.search(_DENIED, said):
            return DeniedError(
                f"{name}: access was denied ({said}). Check what your credentials may do. "
                f"They come from {_CREDENTIALS[self.kind]}."
            )
        if isinstance(error, FileNotFoundError) or re.search(_ABSENT, said):
            return self.absent(path, "bucket" if path == self.bucket else "object")
        if re.search(_UNREACHED, said):
            where = printable(endpoint) if endpoint else "the store"
            return SourceError(
                f"{name}: the connection to {where} failed ({said}). "
                f"Check the network{' and AWS_ENDPOINT_URL' * (self.kind == 's3')}, and try again."
            )
        return SourceError(f"{name}: the store failed ({said}). Try again.")


class AbsentError(SourceError, FileNotFoundError):
    """There is no such object or bucket."""


class DeniedError(SourceError, PermissionError):
    """The store refused the credentials, or what was asked with them."""


def locate(url: str) -> tuple[Store, str]:
    """A URL's store, and the path in its filesystem. ``#``, ``%`` and wildcards stay as written.

    >>> store, path = locate("abfs://lake@acme.dfs.core.windows.net/orders/")
    >>> store.account, path, store.url("lake/orders/1.csv")
    ('acme', 'lake/orders/', 'abfs://lake@acme.dfs.core.windows.net/orders/1.csv')
    """
    scheme, _, rest = url.partition("://")
    kind, (host, slash, key) = SCHEMES[scheme.lower()], rest.partition("/")
    bucket, at, domain = host.partition("@")
    if ":" in host or (at and kind != "abfs") or _OPTIONS.search(rest):
        # Either may hold a secret, in any spelling, so neither is printed.
        raise InputError(
            f"{scheme}://...: a store's URL takes no credentials, port or options. Write "
            f"{scheme}://bucket/key, and set {_CREDENTIALS[kind]}."
            + " AWS_ENDPOINT_URL and AWS_REGION say where the store is."
            * (kind == "s3")
        )
    if not re.fullmatch(r"[\w.$-]+", bucket):
        raise InputError(f"{url}: this names no one bucket. Write {scheme}://bucket/key.")
    account = ""
    if kind == "abfs":
        account = domain.partition(".")[0] or os.environ.get("AZURE_STORAGE_ACCOUNT", "")
        if not account:
            raise InputError(
                f"{url}: this names no account. Set AZURE_STORAGE_ACCOUNT, or write "
                f"{scheme}://{bucket}@ACCOUNT.dfs.core.windows.net/{key}."
            )
    if "//" in slash + key:
        raise InputError(f"{url}: a name with two slashes in a row cannot be used. Take one out.")
    return Store(kind, f"{scheme}://{host}", bucket, account), bucket + slash + key


def s3_endpoint() -> str | None:
    """Where S3 is, if it is not Amazon's."""
    return _aws_setting("endpoint_url", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


def s3_region(bucket: str) -> str:
    """Amazon is asked where the bucket is, since two sides may be in two regions."""
    if not s3_endpoint():
        from pyarrow import fs

        with suppress(OSError, ValueError):
            return str(fs.resolve_s3_region(bucket))
    return _aws_setting("region", "AWS_REGION", "AWS_DEFAULT_REGION") or "us-east-1"


def _aws_setting(name: str, *variables: str) -> str | None:
    """From the first of these variables that is set, or from the profile in AWS's config file."""
    if value := next(filter(None, map(os.environ.get, variables)), None):
        return value
    import configparser

    path = os.path.expanduser(os.environ.get("AWS_CONFIG_FILE") or "~/.aws/config")
    config = configparser.RawConfigParser(strict=False)
    try:
        config.read(path)
    except (configparser.Error, UnicodeError):  # its message would quote the file
        raise InputError(f"{path}: this is not a valid AWS config file. Mend it.") from None
    profile = os.environ.get("AWS_PROFILE") or "default"
    section = profile if profile == "default" and profile in config else f"profile {profile}"
    services = config.get(section, "services", fallback="")
    for_s3 = config.get(f"services {services}", "s3", fallback="")
    found = re.search(rf"(?m)^{name}\s*=\s*(\S+)", for_s3)
    return found[1] if found else config.get(section, name, fallback=None)

"""The settings for its store that a ``DeltaTable`` or an Iceberg ``Table`` was opened with."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tallymark.core.addresses import printable
from tallymark.core.errors import InputError, SourceError
from tallymark.core.stores import Store, is_stored, locate, s3_endpoint, s3_region

Settings = Mapping[str, str]
"""Arguments of pyarrow's ``S3FileSystem``."""

_ARGUMENTS = {
    "endpoint": "endpoint_override",
    "endpoint_url": "endpoint_override",
    "region": "region",
    "default_region": "region",
    "access_key_id": "access_key",
    "secret_access_key": "secret_key",
    "session_token": "session_token",
}
_NEEDLESS = {
    "allow_http",
    "allow_unsafe_rename",
    "conditional_put",
    "connect_timeout",
    "ec2_metadata_disabled",
    "locking_provider",
    "request_timeout",
    "timeout",
}
"""These do not change which objects are read, or by whom."""


def settings_of(folder: str, options: Mapping[str, str]) -> Settings:
    """From either library's spellings. An option that would be ignored is refused."""
    settings = {}
    for option, value in sorted(options.items()) if is_stored(folder) else ():  # s3. comes last
        name = re.sub(r"^(aws_|client_)?(s3_)?", "", re.sub("[.-]", "_", option.lower()))
        if name in _ARGUMENTS and locate(folder)[0].kind == "s3":
            settings[_ARGUMENTS[name]] = value
        elif name not in _NEEDLESS:
            raise InputError(
                f"{printable(folder)}: this table was opened with {option}, which Tallymark does "
                "not use. Put its store's settings in the environment, and pass the table's URL."
            )
    return settings


@dataclass(frozen=True)
class OwnStore(Store):
    settings: Settings = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def filesystem(self) -> Any:
        from pyarrow import fs

        settings = {"endpoint_override": s3_endpoint(), **self.settings}
        if "region" not in settings:  # Amazon is not asked about another store's bucket
            is_own = "endpoint_override" in self.settings
            settings["region"] = "us-east-1" if is_own else s3_region(self.bucket)
        with self.failing(self.bucket):
            return fs.S3FileSystem(**settings, connect_timeout=3, request_timeout=10)

    @contextmanager
    def failing(self, path: str) -> Iterator[None]:
        try:
            with super().failing(path):
                yield
        except SourceError as error:
            said, note = str(error), " The table's own settings come before the environment's."
            for name in "secret_key", "session_token":
                if secret := self.settings.get(name):
                    said = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", said)
            raise type(error)(said.removesuffix(note) + note) from None

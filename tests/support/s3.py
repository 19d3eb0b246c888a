"""An S3 server on loopback, which lists its requests and can be made to misbehave.

The fixture ``s3`` gives a test a new bucket, and points the environment at the server.
"""

import itertools
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

SECRET = "dummy-secret-0123"
_NUMBERS = itertools.count()


@dataclass
class Request:
    method: str
    key: str
    """Empty for a listing."""
    query: str
    range: str
    sent: int = 0


class Server:
    def __init__(self) -> None:
        from moto.server import create_backend_app

        self.requests: list[Request] = []
        self.before: Callable[[Request], int | str | None] = lambda _: None
        """Sees each request. It may return a status to fail with, or "cut" to send half a body."""
        self.endpoint = ""
        self._moto = create_backend_app("s3")

    def __call__(self, environ, start):
        from werkzeug import Request as Parsed
        from werkzeug import Response

        asked = Parsed(environ)
        key = asked.path[1:].partition("/")[2]
        query = asked.query_string.decode()
        request = Request(asked.method, key, query, asked.headers.get("Range", ""))
        self.requests.append(request)
        fault = self.before(request)
        if isinstance(fault, int):
            code = {403: "AccessDenied", 404: "NoSuchKey"}.get(fault, "InternalError")
            error = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
            return Response(error, fault)(environ, start)
        response = Response.from_app(self._moto, environ, buffered=True)
        body = b"" if asked.method == "HEAD" else response.get_data()
        body = body[: len(body) // 2] if fault == "cut" else body
        request.sent = len(body)
        start(response.status, response.headers.to_wsgi_list())
        return [body]

    def environment(self) -> dict[str, str]:
        """With these, a client contacts this server and nothing else."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_REGION": "us-east-1",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }


@contextmanager
def serving() -> Iterator[Server]:
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    http = make_server("127.0.0.1", 0, server, threaded=True)
    server.endpoint = f"http://127.0.0.1:{http.server_port}"
    thread = threading.Thread(target=http.serve_forever, args=(0.05,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        http.shutdown()
        thread.join()
        http.server_close()


class Bucket:
    """Its methods reach the server's memory, so they are not among the requests."""

    def __init__(self, server: Server) -> None:
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        self.server, self.name = server, f"bucket-{next(_NUMBERS)}"
        self.url = f"s3://{self.name}"
        self._backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self._bucket = self._backend.create_bucket(self.name, "us-east-1")
        server.requests, server.before = [], lambda _: None

    def put(self, key: str, data: bytes) -> str:
        self._backend.put_object(self.name, key, data)
        return f"{self.url}/{key}"

    def upload(self, folder: Path, prefix: str) -> str:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                self.put(f"{prefix}/{path.relative_to(folder)}", path.read_bytes())
        return f"{self.url}/{prefix}"

    def get(self, key: str) -> bytes:
        return self._backend.get_object(self.name, key).value

    def delete(self, key: str) -> None:
        self._backend.delete_object(self.name, key)

    def names(self) -> list[str]:
        return sorted(self._bucket.keys)

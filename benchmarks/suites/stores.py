"""Objects on a loopback server that waits before each reply, beside the same files on the disk.

The server is a few lines, since moto's own time and memory would hide the reader's.
"""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.measure import TALLYMARK, Result, process

ROWS, OBJECTS, DELAY = 1_000_000, 500, 0.02
_IN_TURN = """
import os, pyarrow.fs as fs
s3 = fs.S3FileSystem(endpoint_override=os.environ["AWS_ENDPOINT_URL"])
for info in s3.get_file_info(fs.FileSelector("bucket/small")):
    s3.open_input_file(info.path).read()
"""


@contextmanager
def serving(folder: Path) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self) -> None:
            time.sleep(DELAY)
            url = urlsplit(self.path)
            path, body, status = folder / unquote(url.path).removeprefix("/bucket/"), b"", 200
            if url.query:
                prefix = parse_qs(url.query).get("prefix", [""])[0]
                listed = "".join(
                    f"<Contents><Key>{prefix}{x.name}</Key><Size>{x.stat().st_size}</Size></Contents>"
                    for x in sorted((folder / prefix).glob("*"))
                )
                body = f"<ListBucketResult>{listed}</ListBucketResult>".encode()
            elif self.command == "GET":
                start, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
                with path.open("rb") as file:
                    body, status = os.pread(file.fileno(), last + 1 - start, start), 206
            self.send_response(status)
            size = path.stat().st_size if self.command == "HEAD" else len(body)
            self.send_header("Content-Length", str(size))
            self.end_headers()
            self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = {name: x for name, x in os.environ.items() if not name.startswith("AWS_")} | {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        try:
            with mock.patch.dict(os.environ, environment, clear=True):
                yield
        finally:
            server.shutdown()


def write(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    schema = pa.schema(dict.fromkeys("abcd", pa.int64()))
    kind = pa.csv.CSVWriter if path.suffix == ".csv" else pa.parquet.ParquetWriter
    with kind(path, schema) as writer:
        for _ in range(rows // 250_000):
            writer.write_table(
                pa.table(list(random.integers(1 << 40, size=(4, 250_000))), schema=schema)
            )


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, serving(folder := Path(name)):
        for kind in "parquet", "csv":
            path, url = folder / f"t.{kind}", f"s3://bucket/t.{kind}"
            write(path, ROWS)
            _, peak = process(TALLYMARK, "profile", url, repeats=2)
            write(path, 10 * ROWS)
            _, longer = process(TALLYMARK, "profile", url, repeats=1)
            work = f"Peak memory at ten times the rows, {kind}"
            yield Result(work, longer, "The shorter run", peak, "MB", 1 / 1.2)
            ours, theirs = (process(TALLYMARK, "distinct", x, "-c", "b")[0] for x in (url, path))
            yield Result(f"`distinct` of one column, {kind}", ours, "The local file", theirs, "s")
        (folder / "small").mkdir()
        for number in range(OBJECTS):
            (folder / "small" / f"{number}.csv").write_text(f"a,b\n{number},1\n")
        ours, _ = process(TALLYMARK, "distinct", "s3://bucket/small/", "-c", "a")
        theirs, _ = process(sys.executable, "-c", _IN_TURN, repeats=1)
        yield Result(
            f"{OBJECTS} small objects", ours, "pyarrow fetching each in turn", theirs, "s", 5
        )

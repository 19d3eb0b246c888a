"""``watch --follow`` under the real logrotate, a running writer, and kills."""

import json
import os
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

from support.watching import HEADER, lines, running, saved_rows, wait_for

LOGROTATE = shutil.which("logrotate", path=f"{os.environ['PATH']}:/usr/sbin")
MODES = {
    "create": ["create"],
    "compress": ["create", "compress"],
    "dateext": ["create", "compress", "delaycompress", "dateext"],
    "copytruncate": ["copytruncate", "compress"],
}
OPTIONS = "-c", "key", "--time", "t", "--every", "200s", "--time-format", "s", "--json"


class Writer(threading.Thread):
    """Writes each row in two halves. Like a server, it opens its log again when it is told to."""

    def __init__(self, path, appends):
        super().__init__()
        self.path, self.rows, self.stopping = path, 0, False
        self.lock = threading.Lock()
        self.file = path.open("ab" if appends else "wb", buffering=0)
        self.file.write(HEADER.encode())

    def run(self):
        while not self.stopping:
            line = f"{self.rows},k{self.rows}\n".encode()
            for half in line[:3], line[3:]:
                with self.lock:
                    self.reopen(if_asked=half == line[:3])
                    self.file.write(half)
                time.sleep(0.002)
            self.rows += 1
        self.file.close()

    def reopen(self, if_asked):
        if if_asked and (flag := self.path.parent.parent / "reopen").exists():
            self.file.close()
            self.file = self.path.open("ab", buffering=0)
            self.file.write(HEADER.encode())
            flag.unlink()


@pytest.mark.skipif(not LOGROTATE, reason="logrotate is not installed")
@pytest.mark.parametrize(("seed", "mode"), list(enumerate(MODES)))
def test_every_row_is_counted_once(command, tmp_path, seed, mode):
    (folder := tmp_path / "logs").mkdir(0o755)
    path, state, config = folder / "app.csv", tmp_path / "state", tmp_path / "config"
    random, copies, flag = np.random.default_rng(seed), mode == "copytruncate", tmp_path / "reopen"
    script = ["postrotate", f"touch {flag}; while [ -e {flag} ]; do sleep 0.01; done", "endscript"]
    writer, day = Writer(path, appends=not copies), iter(range(10, 99))

    def rotate():
        stamp = [f"dateformat -%Y%m%d{next(day)}"] * (mode == "dateext")
        directives = ["rotate 99", *MODES[mode], *stamp, *script * (not copies)]
        config.write_text("\n".join([f"{path} {{", *directives, "}\n"]))
        config.chmod(0o644)
        # What is written between a copy and its truncation is lost to every reader.
        with writer.lock if copies else ExitStack():
            line = [LOGROTATE, "--force", "--state", tmp_path / "status", config]
            subprocess.run(line, check=True)
        goal = writer.rows + random.integers(1, 25)
        wait_for(lambda: writer.rows >= goal)

    arguments = folder if seed % 2 else path, *OPTIONS, "--state", state
    writer.start()
    try:
        with (tmp_path / "out").open("ab") as out:
            for _ in range(2):
                with running(*arguments, "--follow", stdout=out) as process:
                    goal = writer.rows + 1
                    wait_for(lambda: process.poll() or saved_rows(state) >= goal)  # noqa: B023
                    for _ in range(random.integers(3, 7)):
                        rotate()
                    assert process.poll() is None, process.stderr.read()
                for _ in range(random.integers(1, 4)):
                    rotate()
    finally:
        writer.stopping = True
        writer.join()
    printed = [json.loads(x) for x in (tmp_path / "out").read_text().splitlines()]
    last = {x["start"]: x for x in printed + lines(command("watch", *arguments))}.values()
    sizes = [min(200, writer.rows - start) for start in range(0, writer.rows, 200)]
    assert [(x["rows"], x["columns"]["key"]["distinct"]["value"], x["late"]) for x in last] == [
        (size, size, 0) for size in sizes
    ]

"""``top`` on logs, as whole processes. It needs GoAccess: ``apt-get install goaccess``."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import TALLYMARK, Result, process

LINES = 1_000_000
_AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{n}.0"
_LAYOUTS = {
    "Combined": (
        "",
        '{host} - - [01/Mar/2024:{clock} +0000] "GET /pages/{page}.html HTTP/1.1" 200 {size} '
        f'"https://example.com/" "{_AGENT}"\n',
    ),
    "W3C": (
        "#Fields: date time host cs-method cs-uri-stem sc-status sc-bytes cs(User-Agent)\n",
        "2024-03-01 {clock} {host} GET /pages/{page}.html 200 {size} "
        + _AGENT.replace(" ", "+")
        + "\n",
    ),
    "Zeek": (
        "#separator \\x09\n#fields\tts\thost\tmethod\turi\tstatus\tsize\tagent\n",
        f"{{epoch}}\t{{host}}\tGET\t/pages/{{page}}.html\t200\t{{size}}\t{_AGENT}\n",
    ),
    "logfmt": (
        "",
        "ts=2024-03-01T{clock}Z host={host} method=GET path=/pages/{page}.html status=200 "
        f'size={{size}} agent="{_AGENT}"\n',
    ),
}
_OTHER_PANELS = (
    "VISITORS REQUESTS REQUESTS_STATIC NOT_FOUND OS BROWSERS VISIT_TIMES VIRTUAL_HOSTS REFERRERS "
    "REFERRING_SITES KEYPHRASES STATUS_CODES REMOTE_USER CACHE_STATUS GEO_LOCATION"
)


def write_log(path: Path, layout: str) -> None:
    """A day of requests, whose clients and pages follow Zipf's law."""
    header, line = _LAYOUTS[layout]
    clients, pages = (np.random.default_rng(0).zipf(1.2, (2, LINES)) % (1 << 24)).tolist()
    with path.open("w") as file:
        file.write(header)
        for at, (client, page) in enumerate(zip(clients, pages, strict=True)):
            second = at * 86_400 // LINES
            text = line.format(
                host=f"10.{client >> 16}.{client >> 8 & 255}.{client & 255}",
                clock=f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}",
                epoch=1_709_251_200 + second,
                page=page,
                size=page % 9000,
                n=100 + client % 30,
            )
            file.write(text)


def run() -> Iterator[Result]:
    if not shutil.which("goaccess"):
        sys.exit("This suite needs GoAccess. Install it with apt-get install goaccess.")
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "access.log"), "Combined")
        top = TALLYMARK, "top", path, "-c", "host"
        ours, peak = process(*top, repeats=5)
        hosts_alone = (f"--ignore-panel={name}" for name in _OTHER_PANELS.split())
        report = "--log-format=COMBINED", "--no-progress", "-o", Path(folder, "report.json")
        theirs, their_peak = process("goaccess", path, *report, *hosts_alone, repeats=2)
        work, peer = "`top -c host`, a million Combined lines", "GoAccess, its panel of hosts alone"
        yield Result(work, ours, peer, theirs, "s")
        yield Result(f"{work}: peak memory", peak, "The same", their_peak, "MB")
        took, _ = process(*top, "--pattern", r'^(?P<host>\S+) \S+ \S+ \[[^]]+\] "')
        yield Result("The same, with `--pattern`", took, "Combined", ours, "s")
        for layout in "W3C", "Zeek", "logfmt":
            write_log(path, layout)
            yield Result(
                f"The same, as {layout}", process(*top, repeats=5)[0], "Combined", ours, "s"
            )

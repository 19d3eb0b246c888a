"""Draws the manual's plots into docs/plots. Run with ``make plots``."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter
from playwright.sync_api import sync_playwright

import tallymark as tm
from support.coverage import holds
from support.tracking import running_truth, stream_of
from tallymark.cli.main import run
from tallymark.report.plots import new_figure, rendered

FOLDER = Path("docs/plots")
FINER = [f"--error={error}" for error in (0.05, 0.02, 0.005, 0.001)]
COARSER = [f"--error={error}" for error in (0.4, 0.2, 0.1, 0.05)]


def question(name: str, *arguments: str) -> None:
    plot = ["--plot", str(FOLDER / f"{name}.png"), "--seeds", "20", "--seconds", "2"]
    if run(["compare", "build/flights.csv", *arguments, *plot]):
        sys.exit(2)


def tracking() -> None:
    keys, seeds = stream_of(10**6), 200
    stops = np.unique(np.geomspace(10, len(keys), 150).astype(int))
    contenders = {
        "Distinct(error=0.02)": (0, partial(tm.Distinct, error=0.02)),
        "DistinctTracker(error=0.02)": (0, tm.DistinctTracker),
        "AMS(error=0.1)": (2, partial(tm.moments.AMS, error=0.1)),
        "NormTracker(2, error=0.05)": (2, partial(tm.NormTracker, 2)),
    }
    with new_figure(8, 3.5) as figure:
        axes = figure.subplots()
        for name, (p, make) in contenders.items():
            truth = running_truth(keys, p) ** (2 if name.startswith("AMS") else 1)
            missed = np.zeros((seeds, len(stops)), bool)
            for seed in range(seeds):
                sketch = make(seed=seed)
                for at, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
                    sketch.update(keys[start:stop])
                    missed[seed, at] = not holds(sketch.estimate(), truth[stop - 1])
            shares = np.logical_or.accumulate(missed, axis=1).mean(axis=0)
            axes.plot(stops, shares, "--" if p else "-", label=f"{name}: {shares[-1]:.1%}")
        axes.axhline(0.05, color="gray", linestyle=":")
        axes.set(xscale="log", xlabel="rows")
        axes.set_title(f"Runs in which the truth has left the 95% interval, of {seeds} seeds")
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend()
        (FOLDER / "tracking.png").write_bytes(rendered(figure, "png"))


def watch() -> None:
    random, lines = np.random.default_rng(0), ["time,path\n"]
    for minute in range(240):
        rows = int(6000 * (1.3 + 0.5 * np.sin(minute / 50)) * random.lognormal(0, 0.05))
        paths = [f"/item/{x}" for x in random.zipf(random.normal(1.12, 0.003), rows)]
        paths += ["/login"] * (rows * (170 <= minute < 173))
        lines += (f"{1_700_038_800 + 60 * minute},{path}\n" for path in paths)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "traffic.csv")
        log.write_text("".join(lines))
        photograph("watch", ["watch", str(log), "-c", "path", "--time", "time"], 1120)


def profile() -> None:
    columns = [f"-c{x}" for x in ("arr_delay", "air_time", "dest", "dep_time", "tailnum")]
    photograph("profile", ["profile", "build/flights.csv", "--null=NA", *columns], 1280, cards=2)


def photograph(name: str, arguments: list[str], width: int, cards: int = 0) -> None:
    """A command's page, whole or down to the end of so many cards."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        run([*arguments, "--html", str(report)])
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": width, "height": 600})
        page.goto(report.as_uri())
        if cards and (box := page.locator(".card").nth(cards - 1).bounding_box()):
            page.set_viewport_size({"width": width, "height": int(box["y"] + box["height"]) + 10})
        page.screenshot(path=FOLDER / f"{name}.png", full_page=not cards)


PLOTS: dict[str, Callable[[], None]] = {
    "distinct": partial(question, "distinct", "-c", "tailnum+month+day"),
    "moments": partial(question, "moments", "-c", "tailnum", "-p", "1.5"),
    "f2": partial(question, "f2", "-c", "tailnum", "--question", "f2", *COARSER),
    "f3": partial(question, "f3", "-c", "tailnum", "-p", "3", *COARSER),
    "tsallis": partial(question, "tsallis", "-c", "tailnum", "--question", "tsallis", *COARSER),
    "quantiles": partial(question, "quantiles", "-c", "time_hour", "-q0.5", "-q0.9", *FINER),
    "entropy": partial(question, "entropy", "-c", "tailnum", "--question", "entropy"),
    "heavy": partial(question, "heavy", "-c", "flight", "--question", "top", *FINER),
    "tracking": tracking,
    "watch": watch,
    "profile": profile,
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for chosen in sys.argv[1:] or PLOTS:
        PLOTS[chosen]()

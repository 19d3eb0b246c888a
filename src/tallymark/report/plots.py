"""The look that every plot shares, and its bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

LINE, ALERT = "#2563eb", "#dc2626"

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser's fonts have every script
    "svg.hashsalt": "tallymark",
    "text.parse_math": False,  # a key may have dollar signs
    "text.usetex": False,
    "timezone": "UTC",
}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """Draw and render inside this, where the style holds."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def rendered(figure: Figure, kind: str) -> bytes:
    out = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}}.get(kind)
    figure.savefig(out, format=kind, dpi=110, metadata=undated)
    return out.getvalue()

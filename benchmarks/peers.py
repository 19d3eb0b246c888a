"""reladiff and datacompy pin older libraries, so they get an environment of their own."""

import subprocess
import sys
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent.parent / "build" / "peers"


def peer(program: str) -> Path:
    """One of that environment's programs. It is installed when it is first needed."""
    if not (_FOLDER / "bin" / "reladiff").exists():
        subprocess.run([sys.executable, "-m", "venv", _FOLDER], check=True)
        packages = "reladiff", "psycopg2-binary", "datacompy", "pyarrow"
        subprocess.run([_FOLDER / "bin" / "pip", "install", "-q", *packages], check=True)
    return _FOLDER / "bin" / program

"""Writing a file so that a failure leaves the old one whole."""

import contextlib
import os
import stat

Path = str | os.PathLike[str]


def write_atomically(path: Path, data: bytes) -> None:
    """Write beside the target, flush to the disk, and rename over it. A device is just written."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        if not os.path.basename(path):
            raise
        mode = None
    try:
        if mode is None or stat.S_ISREG(mode):
            _replace(os.path.realpath(path), data, mode)
        else:
            with open(path, "wb") as device:
                device.write(data)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _replace(target: str, data: bytes, mode: int | None) -> None:
    folder = os.path.dirname(target)
    scratch = os.path.join(folder, f".tallymark-{os.urandom(6).hex()}.tmp")
    access = 0o666 if mode is None else stat.S_IMODE(mode)
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, access)) as file:
            if mode is not None:
                with contextlib.suppress(OSError):  # some file systems have no modes
                    os.chmod(scratch, access)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
    # This lets the new name outlast a power cut. The save is done, so it must not fail here.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

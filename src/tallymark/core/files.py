"""Writing a file so that a failure leaves the old one whole."""

import contextlib
import os
import stat

Path = str | os.PathLike[str]


def write_atomically(path: Path, data: bytes) -> None:
    """Write beside the target, flush to the disk, and rename over it."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        mode = None
    if mode is not None and not stat.S_ISREG(mode):
        with open(path, "wb") as device:
            device.write(data)
        return

    target = os.path.realpath(path)
    scratch = os.path.join(os.path.dirname(target), f".tallymark-{os.urandom(6).hex()}.tmp")
    try:
        with open(scratch, "xb") as file:
            if mode is not None:
                os.chmod(scratch, stat.S_IMODE(mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)

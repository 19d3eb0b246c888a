"""Random edits to bytes."""

import numpy as np

_EDGES = [b"\0", b"\x01", b"\x7f", b"\x80", b"\xff", b"\xff" * 7 + b"\x7f", bytes(7) + b"\x80"]


def mutated(random, data, pieces=_EDGES):
    """``data`` after a few edits, some of which bring in one of ``pieces``."""
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 2, 4])):
        at, size, piece = random.randint(0, len(data)), random.randint(1, 8), random.choice(pieces)
        match random.randrange(7):
            case 0 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case 1:
                data[at : at + 1] = random.randbytes(1)
            case 2:
                data[at : at + len(piece)] = piece
            case 3:
                data[at:at] = piece
            case 4:
                del data[at : at + size]
            case 5:
                data[at:at] = data[at : at + size] * random.choice([1, 2, 150])
            case 6:
                del data[at:]
    return bytes(data)


def unpadded(data):
    """A buffer with no zero after it, so that a sanitizer sees a read of one byte too many."""
    return np.frombuffer(data, np.uint8).copy()

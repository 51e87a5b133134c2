"""Hashes everything that decides a training's result, as the key of checkpoints and caches."""

import hashlib
from pathlib import Path

import numpy as np

from cstool.train.data.windowset import WindowSet


def compute_digest(windows: WindowSet, settings: object) -> "hashlib._Hash":
    digest = hashlib.sha256(repr((windows.spec, settings)).encode())
    own = (windows.frames, windows.starts, windows.labels, windows.times_ns, windows.recordings)
    for array in (*own, windows.marks, windows.companions, *windows.origins.values()):
        if array is not None and array.size:
            digest.update(np.ascontiguousarray(array).view(np.uint8).data)
    # The code is hashed too, so that nothing mixes the results of two versions of a method.
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest

"""Resamples recordings into one array of frames. A large one is cached and memory-mapped."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cstool.runtime
from cstool.recording import Recording
from cstool.runtime.windows import stream_frames
from cstool.signals import SignalSpec
from cstool.system import array_store
from cstool.system.atomic import atomic_file
from cstool.system.cache import cache_folder, evict

MAX_CACHE_BYTES = 16 * 2**30


@dataclass(frozen=True, kw_only=True)
class FrameIndex:
    """Says which recording each part of the frames came from."""

    segments: list[list[int]]
    """Each segment, in order, is its recording's index, its origin in nanoseconds, and
    its length.
    """
    irregular: dict[str, int]
    irregular_recordings: list[int]


def resample_to_frames(
    recordings: Sequence[Recording], spec: SignalSpec
) -> tuple[NDArray[np.float32], FrameIndex]:
    """Return every resampled segment end to end as (frames, channels), and their index."""
    width = len(spec.channels)
    if (
        sum(t.values.nbytes for r in recordings for t in r.tracks.values())
        <= array_store.MAX_IN_MEMORY_BYTES
    ):
        pieces = [np.empty((0, width), np.float32)]
        frame_index = _resample(recordings, spec, pieces.append)
        return np.concatenate(pieces), frame_index
    folder = cache_folder("windows")
    path = folder / f"{_compute_cache_key(recordings, spec)}.frames"
    with suppress(OSError, ValueError, TypeError):  # Missing or damaged, it is made again.
        return _map_cache_file(path, width)
    evict(folder, MAX_CACHE_BYTES)
    with atomic_file(path) as draft, draft.open("wb") as file:
        frame_index = _resample(recordings, spec, lambda values: file.write(values.tobytes()))
        text = json.dumps(vars(frame_index)).encode()
        file.write(text + len(text).to_bytes(8, "little"))
    return _map_cache_file(path, width)


def _resample(
    recordings: Sequence[Recording], spec: SignalSpec, keep: Callable[[NDArray[np.float32]], object]
) -> FrameIndex:
    segments, irregular, affected = [], Counter[str](), []
    for index, recording in enumerate(recordings):
        before = irregular.total()
        for piece in stream_frames(recording, spec, irregular):
            keep(piece.values)
            if not piece.first:
                segments.append([index, int(piece.origin_ns), 0])
            segments[-1][-1] += len(piece.values)
        if irregular.total() > before:
            affected.append(index)
    counts = {kind: int(count) for kind, count in irregular.items()}
    return FrameIndex(segments=segments, irregular=counts, irregular_recordings=affected)


def _map_cache_file(path: Path, width: int) -> tuple[NDArray[np.float32], FrameIndex]:
    """Map a file that holds the frames, then their index as JSON, then that text's length."""
    with path.open("rb") as file:
        end = file.seek(-8, os.SEEK_END)
        size = file.seek(max(end - int.from_bytes(file.read(), "little"), 0))
        frame_index = FrameIndex(**json.loads(file.read(min(end - size, 2**28))))
    count = sum(length for *_, length in frame_index.segments)
    if size != 4 * count * width:
        raise ValueError("cut short")
    path.touch()
    return array_store.map_array(path, np.dtype(np.float32), "c", 0, (count, width)), frame_index


def _compute_cache_key(recordings: Sequence[Recording], spec: SignalSpec) -> str:
    digest = hashlib.sha256(repr(spec).encode())
    for recording in recordings:
        for track in recording.tracks_for(spec).values():
            digest.update(repr(track.values.shape).encode())
            for timestamps_ns, values in array_store.iterate_blocks(
                track.timestamps_ns, track.values
            ):
                digest.update(timestamps_ns.tobytes() + values.tobytes())
    for source in sorted(Path(cstool.runtime.__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]

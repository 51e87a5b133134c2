"""Writes the canonical CSV: `time` in seconds, then channels by their canonical names."""

import itertools
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.system.atomic import atomic_file

_WRITE_ROWS = 50_000


def write_recording(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Write a recording as the canonical CSV.

    Sensors with timestamps of their own get rows of their own. The file is written atomically.

    Args:
        recording: The recording to write.
        path: The file to create or replace.

    Raises:
        CstoolError: If the file cannot be written.
    """
    timestamps_ns, values = _interleave_sensors(recording)
    with atomic_file(Path(path)) as draft, draft.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(["time", *recording.channels]) + "\n")
        for start in range(0, len(values), _WRITE_ROWS):
            rows = values[start : start + _WRITE_ROWS]
            cells = np.where(np.isnan(rows), "", rows.astype(str)).tolist()
            times = map(format_seconds, timestamps_ns[start : start + _WRITE_ROWS].tolist())
            file.writelines(
                f"{time},{','.join(row)}\n" for time, row in zip(times, cells, strict=True)
            )


def format_seconds(time_ns: int) -> str:
    """Format nanoseconds as seconds, exactly and without trailing zeros."""
    whole, part = divmod(abs(time_ns), 10**9)
    return f"{'-' if time_ns < 0 else ''}{whole}.{part:09}".rstrip("0").rstrip(".")


def _interleave_sensors(recording: Recording) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Interleave the sensors by time, keeping the order of each one's own samples."""
    tracks, channels = list(recording.tracks.values()), recording.channels
    if all(np.array_equal(track.timestamps_ns, tracks[0].timestamps_ns) for track in tracks):
        names = [name for track in tracks for name in track.channels]
        together = np.hstack([track.values for track in tracks])
        return tracks[0].timestamps_ns, together[:, [names.index(name) for name in channels]]
    keys = []
    for track in tracks:
        # Sort by the running maximum of time, then by the rows since it rose, to keep repeats.
        latest = np.maximum.accumulate(track.timestamps_ns)
        since = np.arange(len(latest)) - np.searchsorted(latest, latest)
        keys.append(np.column_stack([latest, since, track.timestamps_ns]))
    rows, row_of = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    values = np.full((len(rows), len(channels)), np.nan, dtype=np.float32)
    ends = list(itertools.accumulate(map(len, keys)))
    for track, own_rows in zip(tracks, np.split(row_of.ravel(), ends[:-1]), strict=True):
        columns = np.array([channels.index(name) for name in track.channels])
        values[own_rows[:, None], columns] = track.values
    return rows[:, 2], values

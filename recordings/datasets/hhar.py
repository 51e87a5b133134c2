"""HHAR: eight phones and four watches, in one long table for each sensor."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import MatchedFiles, open_published
from cstool.recordings.names import clean_name
from cstool.recordings.tables.runs import find_runs
from cstool.signals import axes

CREDIT = "HHAR: Stisen et al., SenSys 2015. CC BY 4.0."
PATTERN = re.compile(r"/(Phones|Watch)_accelerometer\.csv$")
LABELS = {
    "bike": "biking",
    "sit": "sitting",
    "stand": "standing",
    "walk": "walking",
    "stairsup": "upstairs",
    "stairsdown": "downstairs",
}

_NUMBERS, _TEXTS = ("arrival_time", "creation_time", "x", "y", "z"), ("user", "device", "gt")
_BREAK_MS = 2000

Key = tuple[str, ...]


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each user, device and activity that has a gyroscope too."""
    for path, match in files:
        acc = _read_tracks(path, "acc")
        for key, gyro in _read_tracks(path.with_name(f"{match[1]}_gyroscope.csv"), "gyro").items():
            if key in acc:
                user, device, label = (clean_name(name, str(path)) for name in key)
                yield Recording(
                    source=f"{path} ({user}, {device}, {label})",
                    tracks={"acc": acc.pop(key), "gyro": gyro},
                    user=user,
                    label=LABELS[label],
                    device=device,
                    position="waist" if match[1] == "Phones" else "wrist",
                )


def _read_tracks(path: Path, sensor: str) -> dict[Key, Track]:
    pieces: dict[Key, list[tuple[NDArray[np.float64], NDArray[np.float32]]]] = {}
    with open_published(path, lambda cells: "Creation_Time" in cells, "Creation_Time") as table:
        for block in table.read_blocks(
            *([table.find_column(n) for n in names] for names in (_NUMBERS, _TEXTS))
        ):
            for run in find_runs(*map(np.array, block.texts)):
                key, rows = tuple(column[run.start] for column in block.texts), block.numbers[run]
                rows = rows[(np.abs(rows[:, 0]) < 4e12) & np.isfinite(rows[:, 1])]
                if key[2] in LABELS and len(rows):
                    pieces.setdefault(key, []).append(
                        (rows[:, :2].copy(), rows[:, 2:].astype(np.float32))
                    )
    return {
        key: Track(
            channels=axes(sensor),
            timestamps_ns=_align_timestamps(np.concatenate([times for times, _ in own])),
            values=np.concatenate([values for _, values in own]),
        )
        for key, own in pieces.items()
    }


def _align_timestamps(times: NDArray[np.float64]) -> NDArray[np.int64]:
    """Turn (rows, 2) arrival and creation times into timestamps on a clock that sensors share.

    Creation times are evenly spaced, but each sensor's has its own origin. Arrival times share a
    clock, but come in bursts. So each bout's creation times are shifted onto its arrival times, if
    they fit.
    """
    bouts = []
    for bout in np.split(times, np.flatnonzero(np.abs(np.diff(times[:, 0])) > _BREAK_MS) + 1):
        arrival_ms, creation_ms = bout[:, 0], (bout[:, 1] - bout[0, 1]) / 1e6
        aligned_ms = creation_ms + np.median(arrival_ms - creation_ms)
        bouts.append(
            aligned_ms if np.abs(aligned_ms - arrival_ms).max() < _BREAK_MS else arrival_ms
        )
    return np.round(np.concatenate(bouts) * 1000).astype(np.int64) * 1000

"""WEDA-FALL: falls and daily activities, recorded by a watch at about 50 Hz."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.events import BACKGROUND
from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import (
    MatchedFiles,
    convert_times,
    make_track,
    open_published,
)

CREDIT = "WEDA-FALL: Marques et al. 2023. No licence stated."
PATTERN = re.compile(r"/50Hz/([DF][0-9]{2})/(U[0-9]{2})_R[0-9]{2}_accel\.csv$")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield each take as `fall` or `background`, with the authors' activity code as its session."""
    for path, match in files:
        activity, person = match.groups()
        gyro = path.with_name(path.name.replace("_accel", "_gyro"))
        tracks = {
            "acc": _read_track(path, "accel", "acc"),
            "gyro": _read_track(gyro, "gyro", "gyro"),
        }
        yield replace(
            Recording(source=str(path), tracks=tracks, device="watch", position="wrist"),
            user=person,
            label="fall" if activity.startswith("F") else BACKGROUND,
            session=activity,
        )


def _read_track(path: Path, prefix: str, sensor: str) -> Track:
    """Space the samples evenly: the file's times say when each batch of them was delivered."""
    names = [f"{prefix}_{column}_list" for column in ("time", *"xyz")]
    with open_published(path, lambda cells: names[0] in cells, ", ".join(names)) as table:
        rows = table.read_numbers(names)
    if len(rows) < 2:
        raise CstoolError(f"{path} has a header but no samples.", "Download it again.")
    delivered_ns = convert_times(rows[:, 0], 10**9, path)
    timestamps_ns = np.linspace(delivered_ns.min(), delivered_ns.max(), len(rows)).astype(np.int64)
    return make_track(sensor, timestamps_ns, rows[:, 1:])

"""Daily and Sports Activities: five synchronous units, cut into files of five seconds."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.recording import Recording, regular_timestamps
from cstool.recordings.datasets.parsing import NINE_AXES, MatchedFiles
from cstool.recordings.io.text import read_file_blocks

CREDIT = "DSADS: Altun, Barshan and Tunçel, Pattern Recognition 2010. CC BY 4.0."
RATE_HZ = 25
POSITIONS = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
LABELS = (
    "sitting",
    "standing",
    "lying_on_back",
    "lying_on_side",
    "upstairs",
    "downstairs",
    "elevator_standing",
    "elevator_moving",
    "walking",
    "treadmill_flat",
    "treadmill_inclined",
    "running",
    "stepper",
    "cross_trainer",
    "cycling_horizontal",
    "cycling_vertical",
    "rowing",
    "jumping",
    "basketball",
)
PATTERN = re.compile(r"/a(0[1-9]|1[0-9])/(p[0-9]+)/s[0-9]{2}\.txt$")

_SHAPE = (125, len(POSITIONS) * len(NINE_AXES))


def is_segment(path: Path) -> bool:
    """Recognise one of the five-second files by its name and its number of columns."""
    if not re.fullmatch(r"s[0-9]{2}\.txt", path.name):
        return False
    with closing(read_file_blocks(path)) as blocks:
        first_line = next(blocks, [""])[0]
    return first_line.count(",") == _SHAPE[1] - 1 and "_" not in first_line


def _read_segment(path: Path) -> NDArray[np.float64]:
    lines = [line for block in read_file_blocks(path) for line in block if line.strip()]
    try:
        values = np.loadtxt(lines, delimiter=",") if len(lines) == _SHAPE[0] else np.empty(0)
    except ValueError:
        values = np.empty(0)
    if values.shape != _SHAPE:
        raise CstoolError(
            f"{path} is cut short or damaged: it is not {_SHAPE[0]} rows of {_SHAPE[1]} numbers.",
            "Download it again.",
        )
    # Some stair segments are four seconds padded with zeros; the signal goes on in the next file.
    return values[values.any(axis=1)]


def read_segments(paths: Sequence[Path], source: str) -> list[Recording]:
    """Join the segments of one person and activity. A missing file leaves a gap."""
    values, clocks, row = [], [], 0
    for previous, path in zip([None, *paths], paths, strict=False):
        if previous is not None:
            row += (int(path.stem[1:]) - int(previous.stem[1:]) - 1) * _SHAPE[0]
        values.append(_read_segment(path))
        clocks.append(regular_timestamps(len(values[-1]), RATE_HZ, first=row))
        row += len(values[-1])
    timestamps_ns = np.concatenate(clocks)
    units = np.hsplit(np.concatenate(values), len(POSITIONS))
    return [
        replace(Recording.from_columns(source, NINE_AXES, timestamps_ns, unit), position=position)
        for position, unit in zip(POSITIONS, units, strict=True)
    ]


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each activity, person and body position."""
    for (activity, person), group in itertools.groupby(files, lambda file: file[1].groups()):
        paths = [path for path, _ in group]
        for recording in read_segments(paths, str(paths[0].parent)):
            label = LABELS[int(activity) - 1]
            yield replace(recording, user=person, label=label, session=f"a{activity}")

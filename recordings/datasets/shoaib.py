"""Shoaib's sensors activity data: five phones at 50 Hz, side by side in one table a person."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording, regular_timestamps
from cstool.recordings.datasets.parsing import MatchedFiles, open_published, split_by_label
from cstool.signals import axes

CREDIT = (
    "Shoaib, Bosch, Incel, Scholten and Havinga, Sensors 2014. See its authors' page for the terms."
)
PATTERN = re.compile(r"/DataSet/Participant_([0-9]+)\.csv$")
RATE_HZ = 50
POSITIONS = ("left_pocket", "right_pocket", "wrist", "upper_arm", "belt")
LABELS = {
    name: name
    for name in ("walking", "standing", "jogging", "sitting", "biking", "upstairs", "downstairs")
} | {"upsatirs": "upstairs"}

_CHANNELS = (*axes("acc"), *axes("linear_acc"), *axes("gyro"), *axes("mag"))
_STRIDE, _LABEL = 14, 69  # Each phone has a time, twelve channels and an empty column.


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each phone and each run of one activity.

    The published times are rounded to three digits, so the nominal rate replaces them.
    """
    columns = [_STRIDE * n + 1 + c for n in range(len(POSITIONS)) for c in range(len(_CHANNELS))]
    for path, match in files:
        with open_published(
            path, lambda c: len(c) > _LABEL and c[1] == "Ax", "Ax, Ay, Az"
        ) as table:
            blocks = list(table.read_blocks(columns, [_LABEL]))
        if not blocks:
            raise CstoolError(f"{path} has a header but no samples.", "Download it again.")
        codes = np.char.strip(np.concatenate([block.texts[0] for block in blocks]))
        phones = np.hsplit(np.concatenate([block.numbers for block in blocks]), len(POSITIONS))
        clock = regular_timestamps(len(codes), RATE_HZ)
        for position, values in zip(POSITIONS, phones, strict=True):
            for part in split_by_label(path, _CHANNELS, clock, values, codes, LABELS):
                yield replace(part, user=match[1], position=position)

"""PAMAP2: three units at 100 Hz, in one table for each person."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cstool.recording import Recording
from cstool.recordings.datasets.parsing import (
    NINE_AXES,
    MatchedFiles,
    convert_times,
    read_matrix,
    split_by_label,
)

CREDIT = "PAMAP2: Reiss and Stricker, ISWC 2012. CC BY 4.0."
PATTERN = re.compile(r"/(Protocol|Optional)/subject(1[0-9]{2})\.dat$")
LABELS = {
    1: "lying",
    2: "sitting",
    3: "standing",
    4: "walking",
    5: "running",
    6: "cycling",
    7: "nordic_walking",
    9: "watching_tv",
    10: "computer_work",
    11: "car_driving",
    12: "upstairs",
    13: "downstairs",
    16: "vacuum_cleaning",
    17: "ironing",
    18: "folding_laundry",
    19: "house_cleaning",
    20: "soccer",
    24: "rope_jumping",
}

_WIDTH = 54
_FIRST_COLUMNS = {"hand": 3, "chest": 20, "ankle": 37}
_OFFSETS = np.r_[1:4, 7:13]  # The accelerometer of 16 g, since that of 6 g saturates.


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each unit and each run of one activity."""
    for path, match in files:
        table = read_matrix(path, _WIDTH)
        clock = convert_times(table[:, 0], 10**9, path)
        for position, first in _FIRST_COLUMNS.items():
            values = table[:, first + _OFFSETS]
            for part in split_by_label(path, NINE_AXES, clock, values, table[:, 1], LABELS):
                yield replace(part, user=match[2], session=match[1].lower(), position=position)

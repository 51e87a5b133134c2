"""Opportunity: the five units of its jacket at 30 Hz, with the labels for locomotion."""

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

CREDIT = "Opportunity: Roggen et al., INSS 2010. CC BY 4.0."
PATTERN = re.compile(r"/(S[1-4])-(ADL[1-5]|Drill)\.dat$")
LABELS = {1: "standing", 2: "walking", 4: "sitting", 5: "lying"}

_WIDTH, _LOCOMOTION = 250, 243
_FIRST_COLUMNS = {
    "back": 37,
    "right_upper_arm": 50,
    "right_lower_arm": 63,
    "left_upper_arm": 76,
    "left_lower_arm": 89,
}
# The authors stored thousandths of 9.8 m/s². The gyroscope's unit is taken to be mrad/s.
_FACTORS = np.repeat([9.8e-3, 1e-3, 1e-3], 3)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each unit and each run of one locomotion label."""
    columns = [first + axis for first in _FIRST_COLUMNS.values() for axis in range(9)]
    for path, match in files:
        table = read_matrix(path, _WIDTH, [0, _LOCOMOTION, *columns])
        clock = convert_times(table[:, 0], 10**6, path)
        units = np.hsplit(table[:, 2:], len(_FIRST_COLUMNS))
        for position, unit in zip(_FIRST_COLUMNS, units, strict=True):
            for part in split_by_label(
                path, NINE_AXES, clock, unit * _FACTORS, table[:, 1], LABELS
            ):
                yield replace(part, user=match[1], session=match[2], position=position)
